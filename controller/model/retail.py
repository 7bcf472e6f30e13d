"""The terms in which a customer and the `pricing` strategy speak of demand and prices."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from controller.solver.arrays import Flags, Floats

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


@dataclass(frozen=True)
class Band:
    """The prices that may be asked for a carrier in each step."""

    floor: Floats
    cap: Floats
    matched: Flags
    """Where the cap is the outside price, so that a customer does not mind who supplies it."""
    average: float | None
    """The most that their mean may be."""

    def highest(self, hours: Floats) -> Floats:
        """The cap, moved towards the floor as far as the average demands."""
        low, high = np.average([self.floor, self.cap], axis=1, weights=hours)
        if self.average is None or high <= self.average:
            return self.cap
        share = max(self.average - low, 0.0) / max(high - low, 1e-12)
        return np.asarray(self.floor + share * (self.cap - self.floor))
