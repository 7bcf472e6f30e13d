"""What every simulated customer does: it pays for what it takes."""

from dataclasses import dataclass
from typing import TypeVar

from devices.fields import Carrier
from devices.kinds.base import Kind
from simulator.plant.base import Physics

BuyerT = TypeVar("BuyerT", bound=Kind)


@dataclass(frozen=True)
class Deal:
    """For the step under way."""

    price: float
    committed_kw: float
    last_price: float
    """What a kWh more or less than the commitment costs."""


class BuyerPhysics(Physics[BuyerT]):
    def reset(self) -> None:
        self.deals: dict[Carrier, Deal] = {}
        """Empty where it is the operator's own."""
        self.paid = 0.0

    def pay(self) -> float:
        """This tick's bill."""
        per_hour = sum(
            deal.price * deal.committed_kw
            + deal.last_price * (self.reading(port.reading) - deal.committed_kw)
            for port in self._ports
            if (deal := self.deals.get(port.carrier))
        )
        self.paid += per_hour * self.tick.hours
        return per_hour * self.tick.hours
