"""Customers' statements: their meters, at the prices and commitments that they were sent."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, fields
from itertools import chain

import numpy as np

from controller.billing.ledger import Ledger
from controller.billing.running_costs import running_costs
from controller.billing.silent_meters import infer_silent_meters
from controller.billing.statement import Line, Settlement, Statement, apportion
from controller.solver.arrays import Floats
from controller.strategies.pricing.rules import price_groups, standing_prices
from devices.fields import Carrier


@dataclass(frozen=True)
class Terms:
    """By step. NaN where nothing was sent."""

    price: Floats
    expected_kw: Floats
    committed_kw: Floats
    intraday_price: Floats


def settle(ledger: Ledger) -> Settlement:
    site, published = ledger.site, _published(ledger)
    customers, lines = site.customers, defaultdict[str, list[Line]](list)
    accounts = [(name, carrier, group) for carrier, group in price_groups(site) for name in group]
    for name, carrier, _ in accounts:
        # A silent meter must not look as if it had bought more, or sold back.
        terms = published[name, carrier]
        agreed_kw = np.where(np.isnan(terms.committed_kw), terms.expected_kw, terms.committed_kw)
        ledger.infer(name, _meter(ledger, name, carrier), agreed_kw)
    infer_silent_meters(ledger, excepted=customers)
    for name, carrier, group in accounts:
        lines[name] += _lines(ledger, name, carrier, group, published[name, carrier])
    plant = [name for name in site.devices if name not in customers]
    operator = _takings(lines.values()) + running_costs(ledger, plant).lines()
    estimated, statements = ledger.estimated(), []
    for name, kind in customers.items():
        # A customer is told of its own estimates and of the prices', but not of other meters'.
        own = {
            key: spans for key, spans in estimated.items() if key == name or key not in site.devices
        }
        statements.append(Statement(name, "customer", kind.label or name, lines[name], own))
    return Settlement(
        [*statements, Statement("operator", "operator", "The operator", operator, estimated)]
    )


def _meter(ledger: Ledger, name: str, carrier: Carrier) -> str:
    return next(p.reading for p in ledger.site.devices[name].ports() if p.carrier == carrier)


def _takings(statements: Iterable[list[Line]]) -> list[Line]:
    """The customers' lines, added up by item."""
    by_item = defaultdict[str, list[Line]](list)
    for line in chain.from_iterable(statements):
        by_item[line.item].append(line)
    takings = []
    for item, lines in by_item.items():
        totals = sum(x.energy_kwh or 0.0 for x in lines), sum(x.cents or 0 for x in lines)
        takings.append(Line(item, f"From customers: {lines[0].text.lower()}", *totals))
    return takings


def _lines(
    ledger: Ledger, name: str, carrier: Carrier, group: list[str], terms: Terms
) -> list[Line]:
    metered_kw, hours = ledger.reading(name, _meter(ledger, name, carrier)), ledger.steps.hours
    is_priced, has_second = np.isfinite(terms.price), np.isfinite(terms.intraday_price)
    first_kw = np.where(has_second, terms.committed_kw, metered_kw * is_priced)
    change_kw = (metered_kw - first_kw) * has_second
    parts = [
        ("day_ahead", "at day-ahead prices", first_kw, terms.price),
        ("bought_intraday", "bought intra-day", change_kw.clip(min=0), terms.intraday_price),
        ("sold_intraday", "sold back intra-day", change_kw.clip(max=0), terms.intraday_price),
    ]
    if not is_priced.all():
        standing = standing_prices(ledger.site, carrier, group, ledger.values)
        parts.append(("standing", "with no published price", metered_kw * ~is_priced, standing))
    parts = [part for part in parts if part[2].any()] or parts[:1]
    amounts = np.array(
        [(power_kw * hours) @ np.nan_to_num(prices) for *_, power_kw, prices in parts]
    )
    return [
        Line(f"{carrier}_{item}", f"{carrier.capitalize()} {text}", float(power_kw @ hours), cents)
        for (item, text, power_kw, _), cents in zip(parts, apportion(amounts), strict=True)
    ]


def _published(ledger: Ledger) -> dict[tuple[str, str], Terms]:
    """By customer and carrier."""
    starts_s, names = ledger.steps.starts_s, [each.name for each in fields(Terms)]
    published = defaultdict[tuple[str, str], Terms](
        lambda: Terms(*np.full((len(names), len(starts_s)), np.nan))
    )
    for record in ledger.retail:
        terms = published[record.tags["customer"], record.tags["carrier"]]
        span_s = record.time_s, record.time_s + float(record.fields["duration_s"])
        steps = slice(*np.searchsorted(starts_s, span_s))
        for name in record.fields.keys() & names:
            getattr(terms, name)[steps] = record.fields[name]
    return published
