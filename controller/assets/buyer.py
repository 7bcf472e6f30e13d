"""The one interface through which the `pricing` strategy knows a customer of any kind.

A customer states its own problem for each carrier: equality rows, bounded decisions, and costs that
are linear or squares. The strategy adds the bill, and derives everything else from those.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from numpy.typing import ArrayLike

from controller.assets.base import Asset
from controller.planning.equations import Commitment, Equations, Variable
from controller.planning.problem import Problem
from controller.pricing.rules import Band
from devices.fields import Carrier
from devices.kinds.buyer import Buyer, power_key

BuyerT = TypeVar("BuyerT", bound=Buyer)
BOUGHT = "bought_kw"
"""The decision of a customer's own problem that it pays the operator's price for."""
AT_CAP = "bought at the cap"
"""The name of a reach of that decision which holds only where the price is at its cap."""


@dataclass(frozen=True)
class Reach:
    """How far a decision and the multipliers of its two bounds can go, at any allowed prices.

    Each broadcasts to (scenario, index). Whatever is left unknown only loosens the proven bound.
    """

    low: ArrayLike = -math.inf
    high: ArrayLike = math.inf
    lower_multiplier: ArrayLike = math.inf
    upper_multiplier: ArrayLike = math.inf


@dataclass(frozen=True)
class Standing:
    """What a customer has settled before a step begins."""

    least_kw: float
    """What it must use in this step to reach its daily minimum."""
    next_price: float
    """Its day-ahead price for the step after."""


@dataclass(frozen=True)
class Response:
    """Demand in one step: `high_kw` up to `low_price`, `low_kw` from `high_price`, and a straight
    line between them. Where the two prices are one, it jumps there."""

    low_price: float
    high_price: float
    high_kw: float
    low_kw: float

    def at(self, price: float) -> float:
        if price >= self.high_price:
            return self.low_kw
        if price <= self.low_price:
            return self.high_kw
        share = (price - self.low_price) / (self.high_price - self.low_price)
        return self.high_kw + share * (self.low_kw - self.high_kw)


class BuyerAsset(Asset[BuyerT]):
    def formulate(self, equations: Equations) -> None:
        """The operator's view. The strategy ties these decisions to the customer's own problem."""
        unit = equations.given_once(lambda problem: problem.usual_price)
        for carrier in self.kind.needs():
            shared: Commitment = "none" if self.adapts(carrier) else "all"
            delivered_kw = equations.decide(f"{carrier} delivered", -math.inf, commitment=shared)
            # In units of the usual price, which keeps the numbers near one in any currency.
            revenue = equations.decide(f"{carrier} revenue", -math.inf, commitment=shared, size=1)
            self._deliver(equations, carrier, delivered_kw)
            equations.cost(-unit * revenue[0])

    def adapts(self, carrier: Carrier) -> bool:
        """Whether its own problem may differ between the scenarios."""
        return True

    def formulate_choice(self, equations: Equations, carrier: Carrier) -> None:
        """Its own problem, with a decision named `BOUGHT` and without the bill for that."""
        raise NotImplementedError

    def reach(self, problem: Problem, carrier: Carrier, band: Band) -> Mapping[str, Reach]:
        """By the name of a decision or a row of its own problem. A row's is that of its dual."""
        return {}

    def response(self, problem: Problem, carrier: Carrier, standing: Standing) -> Response | None:
        """Its demand in the problem's first step. None if it takes no intra-day price."""
        return None

    def least_share(self, problem: Problem, carrier: Carrier, planned_kw: ArrayLike) -> float:
        """The share of a day's plan that it must keep to in every step."""
        return 0.0

    @staticmethod
    def _deliver(equations: Equations, carrier: Carrier, power_kw: Variable) -> None:
        equations.supply(carrier, lambda t: -power_kw[t])
        equations.report(power_key(carrier), lambda t: power_kw[t])
