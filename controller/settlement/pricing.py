"""Customers' statements: their meters, at the prices and commitments that they were sent."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats
from controller.pricing.rules import customers_of, price_groups, standing_prices
from controller.settlement.ledger import Ledger
from controller.settlement.running_costs import running_costs
from controller.settlement.statement import Line, Settlement, Statement, apportion
from devices.fields import Carrier
from devices.kinds.buyer import power_key
from devices.messages import PricePeriod, Prices


@dataclass(frozen=True)
class Terms:
    """By step. NaN where nothing was sent."""

    price: Floats
    committed_kw: Floats
    intraday_price: Floats


def settle(ledger: Ledger) -> Settlement:
    site, published = ledger.site, _published(ledger)
    customers, lines = customers_of(site), defaultdict[str, list[Line]](list)
    for carrier, names in price_groups(site):
        for name in names:
            lines[name] += _lines(ledger, name, carrier, names, published[name, carrier])
    received = defaultdict[str, list[Line]](list)
    for line in (line for each in lines.values() for line in each):
        received[line.item].append(line)
    operator = [
        Line(
            item,
            f"From customers: {parts[0].text[0].lower()}{parts[0].text[1:]}",
            sum(line.energy_kwh or 0.0 for line in parts),
            sum(line.cents or 0 for line in parts),
        )
        for item, parts in received.items()
    ]
    operator += running_costs(
        ledger, (name for name in site.devices if name not in customers)
    ).lines()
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


def _lines(
    ledger: Ledger, name: str, carrier: Carrier, group: list[str], terms: Terms
) -> list[Line]:
    metered_kw, hours = ledger.reading(name, power_key(carrier)), ledger.steps.hours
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


def _published(ledger: Ledger) -> dict[tuple[str, Carrier], Terms]:
    starts_s = ledger.steps.starts_s
    published = defaultdict[tuple[str, Carrier], Terms](
        lambda: Terms(*np.full((3, len(starts_s)), np.nan))
    )

    def steps_of(period: PricePeriod) -> slice:
        return slice(*np.searchsorted(starts_s, (period.start, period.until)))

    for record in ledger.messages:
        kind, _, name = record.tags["topic"].partition("/")
        if kind != "prices":
            continue
        with suppress(ValueError):  # A damaged record: its neighbours say nearly the same.
            message = Prices.model_validate_json(str(record.fields["json"]))
            for carrier, periods in message.prices.items():
                for period in periods:
                    published[name, carrier].price[steps_of(period)] = period.price
            for carrier, periods in (message.intraday or {}).items():
                for period in (each for each in periods if each.committed_kw is not None):
                    published[name, carrier].intraday_price[steps_of(period)] = period.price
                    published[name, carrier].committed_kw[steps_of(period)] = period.committed_kw
    return published
