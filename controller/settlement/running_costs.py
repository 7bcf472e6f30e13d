"""What devices cost to run over a period, by their meters."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats
from controller.positions import Book
from controller.settlement.ledger import Ledger
from controller.settlement.statement import Line, cents
from controller.settlement.tariff import Tariff
from devices.bids import Bids
from devices.kinds.converter import Boiler
from devices.kinds.generator import Engine
from devices.kinds.grid import Grid
from devices.kinds.market import Market
from devices.kinds.storage import Storage


@dataclass
class RunningCosts:
    connections: float = 0.0
    fuel: float = 0.0
    markup: float = 0.0
    wear: float = 0.0
    lease: float = 0.0
    positions: float = 0.0
    """What day-ahead positions cost beyond the real-time price."""

    def lines(self) -> list[Line]:
        """For the operator's statement."""
        items = (
            ("connections", "Paid to the outside networks", self.connections),
            ("fuel", "Fuel", self.fuel),
            ("wear", "Wear of the stores", self.wear),
            ("positions", "Day-ahead positions, against real-time prices", self.positions),
        )
        return [Line(item, text, cents=-cents(amount)) for item, text, amount in items if amount]


def running_costs(ledger: Ledger, devices: Iterable[str]) -> RunningCosts:
    """An engine's starts are not counted."""
    costs, hours = RunningCosts(), ledger.steps.hours
    for name in devices:
        device = ledger.site.devices[name]
        if isinstance(device, Grid):
            costs.connections += float(
                Tariff.of(device, ledger).cost(ledger.reading(name, "power_kw"))
            )
        elif isinstance(device, Engine | Boiler):
            units = _fuel_kw(ledger, name, device).clip(min=0) * hours
            fuel = float(units @ ledger.values(device.fuel_price)) / device.fuel_kwh_per_unit
            costs.fuel += fuel
            costs.markup += fuel * (device.fuel_markup - 1 if isinstance(device, Engine) else 0.0)
        elif isinstance(device, Storage):
            moved_kwh = float(abs(ledger.reading(name, "power_kw")) @ hours)
            costs.wear += device.wear_price * moved_kwh
            costs.lease += device.lease_price * moved_kwh
        elif isinstance(device, Market):
            costs.positions += _positions(ledger, device)
    return costs


def _fuel_kw(ledger: Ledger, name: str, device: Engine | Boiler) -> Floats:
    """From its fuel meter, or else at the nameplate's efficiency."""
    meter = "fuel_kw" if isinstance(device, Engine) else "input_kw"
    if ledger.has(name, meter):
        return ledger.reading(name, meter)
    efficiency = device.electric_efficiency if isinstance(device, Engine) else device.efficiency
    return ledger.reading(name, "power_kw") / efficiency


def _positions(ledger: Ledger, market: Market) -> float:
    book = Book()
    for record in ledger.messages:
        if record.tags["topic"] == "bids":
            with suppress(ValueError):
                book.positions += Bids.model_validate_json(str(record.fields["json"])).positions
    energies_kwh = np.nan_to_num(book.settled_kw(ledger.steps.starts_s)) * ledger.steps.hours
    spread = ledger.values(market.day_ahead_price) - ledger.values(market.real_time_price)
    return float(energies_kwh @ spread)
