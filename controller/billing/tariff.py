"""A connection's tariff over a period, for the whole site or for a part of it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from controller.billing.ledger import Ledger
from controller.solver.arrays import Flags, Floats, Integers
from controller.strategies.cooperative.allocation.game import Game
from devices.capabilities import HasTariff

_VALUES_AT_ONCE = 2_000_000
_COALITIONS_SEARCHED = 20_000


@dataclass(frozen=True)
class Tariff:
    hours: Floats
    import_price: Floats
    export_price: Floats
    rise: Floats
    month_starts: Integers
    """The first step of each month."""
    peak_prices: Floats
    """By month. A part of a month bears its part of the charge."""

    @classmethod
    def of(cls, grid: HasTariff, ledger: Ledger) -> Self:
        timeline, steps = ledger.site.timeline, ledger.steps
        months = timeline.local_months(steps.starts_s)
        months, firsts, counts = np.unique(months, return_index=True, return_counts=True)
        rise = ledger.values(grid.import_price_rise) if grid.import_price_rise else 0 * steps.hours
        covered = counts * timeline.month_share(months)
        buying, selling = map(ledger.values, (grid.import_price, grid.export_price))
        return cls(steps.hours, buying, selling, rise, firsts, grid.peak_price_per_kw * covered)

    @property
    def is_convex(self) -> bool:
        return bool((self.import_price >= self.export_price).all() and (self.rise >= 0).all())

    def with_cut(self, cut: float) -> Self:
        lowered = self.import_price - cut * (self.import_price - self.export_price)
        return replace(self, import_price=lowered)

    def cost(self, net_kw: Floats, feeder_share: Floats | float = 1.0) -> Floats:
        """Of net loads as (..., step). A part of the feeder has a steeper rise."""
        import_kw = net_kw.clip(min=0)
        per_hour = self.import_price * import_kw + self.export_price * (net_kw - import_kw)
        rising = (self.rise * import_kw**2) @ self.hours / feeder_share
        peaks_kw = np.maximum.reduceat(import_kw, self.month_starts, axis=-1)
        return np.asarray(per_hour @ self.hours + rising + peaks_kw @ self.peak_prices)

    def game(self, nets_kw: Floats, shares: Floats) -> Game:
        """Among members with these net loads, as (member, step), and these shares of the feeder."""

        def costs(groups: Flags) -> Floats:
            parts = np.array_split(groups, 1 + len(groups) * len(self.hours) // _VALUES_AT_ONCE)
            return np.concatenate([self.cost(part @ nets_kw, part @ shares) for part in parts])

        return Game(costs, self._dual_shares(nets_kw, shares), _COALITIONS_SEARCHED)

    def _dual_shares(self, nets_kw: Floats, shares: Floats) -> Floats:
        """Everyone pays the whole group's marginal price. A rising tariff then takes in more than
        it costs, and that goes back by shares of the feeder."""
        net_kw = nets_kw.sum(axis=0)
        import_kw = net_kw.clip(min=0)
        prices = np.where(
            net_kw >= 0, self.import_price + 2 * self.rise * import_kw, self.export_price
        )
        per_kw = prices * self.hours
        months = np.split(np.arange(len(net_kw)), self.month_starts[1:])
        for steps, peak_price in zip(months, self.peak_prices, strict=True):
            peak = steps[net_kw[steps].argmax()]
            per_kw[peak] += peak_price * (net_kw[peak] > 0)
        return np.asarray(nets_kw @ per_kw - shares * ((self.rise * import_kw**2) @ self.hours))
