"""Members' and customers' prices and bills."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, Literal

import numpy as np

from controller.history.store import History, StorageError
from controller.series.samples import NO_SAMPLES, Samples
from controller.site.model import Site
from controller.solver.arrays import Floats, Integers
from controller.strategies.stages import make_stages
from controller.web import wording
from controller.web.charts import TimeChart
from controller.web.view import Chart, Table
from devices.fields import CARRIERS
from devices.instants import DAY_S
from devices.messages import Prices

Tariffs = dict[tuple[str, str], Samples]
"""By party and carrier."""
_MOST_LINES = 6
_MEMBERS = "all members"


def published_tariffs(site: Site, history: History, now_s: float) -> Tariffs:
    """From the messages that were in force over the last day."""
    shapes = {t: shape for each in make_stages(site) for t, shape in each.outbound().items()}
    topics = [topic for topic, shape in shapes.items() if issubclass(shape, Prices)]
    # Members all get the same prices.
    is_shared = site.strategy == "cooperative"
    topics = topics[:1] if is_shared else topics
    # Each message drops the steps that have ended. For many customers, a coarse past will do.
    ages_s = np.arange(DAY_S, -1, -site.timeline.step_s if len(topics) <= 12 else -DAY_S / 4)
    tariffs: Tariffs = {}
    for topic in topics:
        for message in _messages(history, topic, now_s - ages_s):
            for carrier, periods in message.prices.items():
                key = _MEMBERS if is_shared else topic.rpartition("/")[2], str(carrier)
                columns = np.array([(p.start, p.until, p.price) for p in periods]).reshape(-1, 3).T
                tariffs[key] = tariffs.get(key, NO_SAMPLES).overlaid(Samples(*columns))
    return tariffs


def _messages(history: History, topic: str, times_s: Floats) -> Iterator[Prices]:
    for until_s in times_s.tolist():
        with suppress(StorageError, ValueError):
            if record := history.latest("message", {"topic": topic}, until_s):
                yield Prices.model_validate_json(str(record.fields["json"]))


def planned_tariffs(site: Site, details: Mapping[str, Any], steps: Integers) -> Tariffs:
    starts_s = site.timeline.starts_of(steps)
    parties = details.get("prices") or {_MEMBERS: details.get("internal_prices", {})}
    return {
        (name, carrier): Samples(starts_s, starts_s + site.timeline.step_s, np.array(prices, float))
        for name, by_carrier in parties.items()
        for carrier, prices in by_carrier.items()
    }


def tariff_charts(site: Site, tariffs: Tariffs, steps: Integers, planned_from: int) -> list[Chart]:
    """Parties that have the same prices share a line."""
    edges_s = site.timeline.starts_of(np.append(steps, steps[-1:] + 1))
    chart, colours = TimeChart(site.timeline, edges_s[:-1], planned_from), dict[str, str]()
    for carrier in CARRIERS if len(steps) else ():
        lines: dict[bytes, tuple[Floats, list[str]]] = {}
        for (name, own_carrier), samples in tariffs.items():
            if own_carrier == carrier:
                prices = samples.means(edges_s)[0].round(6)
                lines.setdefault(prices.tobytes(), (prices, []))[1].append(_party(site, name))
        for prices, names in islice(lines.values(), _MOST_LINES):
            label = names[0] + (f" and {len(names) - 1} more" if names[1:] else "")
            if names == [_MEMBERS]:
                chart.line(carrier, wording.CARRIER_COLOURS[carrier], prices)
            else:
                shape: Literal["line", "dotted"] = "line" if carrier == "electricity" else "dotted"
                colour = colours.setdefault(names[0], wording.nth_colour(len(colours)))
                chart.line(
                    label if shape == "line" else f"{label}, {carrier}", colour, prices, shape
                )
    title = "Members' prices" if site.strategy == "cooperative" else "Customers' prices"
    return [chart.chart(title, f"{site.currency}/kWh")] if tariffs and len(steps) else []


def buyer_reason(site: Site, name: str, tariffs: Tariffs, now_s: float) -> str | None:
    """None for a device that is not a customer."""
    edges_s = np.array([now_s, now_s + 1])
    prices = {c: tariffs[name, c].means(edges_s)[0][0] for c in CARRIERS if (name, c) in tariffs}
    known = [
        f"{wording.price(price)} {site.currency}/kWh for {carrier}"
        for carrier, price in prices.items()
        if np.isfinite(price)
    ]
    if site.strategy != "pricing" or not known:
        return None
    way = (
        "Is steered to its own least bill" if site.devices[name].limits() else "Decides for itself"
    )
    return f"{way}, at a price of {' and '.join(known)}."


def bill_tables(site: Site, result: Mapping[str, Any], period: str) -> list[Table]:
    """From the result of a plan or a backtest."""
    note, tables = f"{site.currency}, {period}", []
    if members := result.get("members"):
        amounts = {n: (m["share"], m["alone"], m["alone"] - m["share"]) for n, m in members.items()}
        tables.append(_table(site, "Members' bills", ("bill", "alone", "saving"), amounts, note))
    if bills := result.get("bills"):
        totals = {name: (bill,) for name, bill in bills.items()}
        tables.append(_table(site, "Customers' bills", ("bill",), totals, note))
    return tables


def _table(
    site: Site,
    title: str,
    headers: Sequence[str],
    amounts: Mapping[str, Sequence[float]],
    note: str,
) -> Table:
    named = [(_party(site, name), each) for name, each in amounts.items()]
    named.append(("all", tuple(map(sum, zip(*amounts.values(), strict=True)))))
    rows = [[name, *(wording.number(amount, 2) for amount in each)] for name, each in named]
    return Table(title, ("", *headers), rows, note)


def _party(site: Site, name: str) -> str:
    if site.community and name in site.community.members:
        return site.community.member(name).label or name
    return wording.device_name(site, name) if name in site.devices else name
