"""The periods, days and window of one demand charge, over a plan and its tail."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.estimation.demand import in_window
from controller.model.peaks.costs import (
    WEEK_S,
    PeakCost,
    Period,
    lowest_daily_kw,
    past_peaks_kw,
    peak_cost,
)
from controller.model.problem import Problem
from controller.solver.arrays import Floats, Integers
from devices.demand_charges import DemandCharge
from devices.instants import DAY_S, HOUR_S

_LEAST_WEEK_SHARE = 0.23


@dataclass
class Calendar:
    """Where the steps of one problem and its tail lie. Periods and days count from the first."""

    problem: Problem
    meter: str
    number: int
    charge: DemandCharge

    @cached_property
    def parts(self) -> list[Problem]:
        return [self.problem, *filter(None, [self.problem.tail])]

    @cached_property
    def starts_s(self) -> Floats:
        return np.concatenate([part.horizon.starts_s for part in self.parts])

    @cached_property
    def hours(self) -> Floats:
        return np.concatenate([part.horizon.hours for part in self.parts])

    @cached_property
    def edges_s(self) -> list[float]:
        """Of the periods. A replay takes each week for one."""
        first_s, zone = float(self.starts_s[0]), self.problem.site.timeline.zone
        is_replay = self.problem.is_replay
        edges_s = [first_s if is_replay else self.charge.period_at(first_s, zone)[0]]
        while edges_s[-1] <= self.starts_s[-1]:
            last_s = edges_s[-1]
            edges_s.append(last_s + WEEK_S if is_replay else self.charge.period_at(last_s, zone)[1])
        return edges_s

    @cached_property
    def periods(self) -> Integers:
        return np.asarray(np.searchsorted(self.edges_s, self.starts_s, "right") - 1)

    @cached_property
    def days(self) -> Integers:
        if self.problem.is_replay:
            return np.asarray((self.starts_s - self.starts_s[0]) // DAY_S, dtype=np.int64)
        days = self.problem.site.timeline.local_days(self.starts_s)
        return np.asarray(days - days[0])

    @cached_property
    def counts(self) -> Floats:
        """1 for the steps whose mean import is held under the peak."""
        site, step_s, shares = self.problem.site, self.problem.site.timeline.step_s, []
        part_s = min(site.interval_s(self.charge), step_s)
        for horizon in (part.horizon for part in self.parts):
            starts_s = site.timeline.starts_of(horizon.fine.steps)
            times_s = starts_s + np.arange(0, step_s, part_s)[:, None]
            inside = in_window(self.charge, site, times_s, part_s)
            # Foresight must never pay for more than the plant would.
            counts = inside.all(axis=0) if self.problem.perfect_foresight else inside.any(axis=0)
            shares.append(horizon.means(np.asarray(counts, dtype=float)))
        return (np.concatenate(shares) >= 0.5).astype(float)

    @cached_property
    def past_kw(self) -> dict[int, float]:
        return past_peaks_kw(self.problem, self.meter, self.number)

    @cached_property
    def costs(self) -> list[PeakCost]:
        return [
            peak_cost(self.problem, self.meter, self.number, self._period(index))
            for index in range(len(self.edges_s) - 1)
        ]

    def _period(self, index: int) -> Period:
        problem, (start_s, end_s) = self.problem, self.edges_s[index : index + 2]
        hours = self.hours * (self.periods == index)
        share, price_per_kw = 1.0, 0.0
        if problem.perfect_foresight:
            # It is compared with the plant, where a part of a period bears a part of the charge.
            first_s, last_s = self.charge.period_at(start_s, problem.site.timeline.zone)
            share = float(hours.sum()) * HOUR_S / (last_s - first_s)
        if problem.is_replay:
            share = self._week_share
        if price := self.charge.price_per_kw:
            prices = np.concatenate([part.expected(price) for part in self.parts])
            price_per_kw = float(np.average(prices.clip(min=0), weights=hours))
        left_s = max(end_s - float(self.parts[-1].horizon.ends_s[-1]), 0.0)
        past_kw = [] if index else list(self.past_kw.values())
        return Period(share, price_per_kw, past_kw, left_s / WEEK_S)

    @cached_property
    def _week_share(self) -> float:
        """The part of the charge that a week of a replay bears. A higher tier must pay for itself
        in what is left of the period. A year's peak is set in a few weeks, as a month's is."""
        now_s = float(self.problem.horizon.ends_s[-1])
        left_s = self.charge.period_at(now_s, self.problem.site.timeline.zone)[1] - now_s
        return max(WEEK_S / max(left_s, WEEK_S) * bool(self.charge.tiers), _LEAST_WEEK_SHARE)

    def thresholds_kw(self) -> list[float]:
        """A plan sees few of a period's days, and must not spend the others' part of the mean."""
        if self.problem.perfect_foresight:
            return [0.0] * len(self.costs)
        past_kw = list(self.past_kw.values())
        return [
            lowest_daily_kw(self.charge, [] if index else past_kw, cost.free_kw)
            for index, cost in enumerate(self.costs)
        ]

    def day_weights(self, days: int) -> tuple[Integers, Floats]:
        """Each day's period, and its weight in that one's mean."""
        periods = np.full(days, -1)
        periods[self.days] = self.periods
        is_seen = np.bincount(self.days, self.counts, days) > 0
        seen = np.bincount(periods[is_seen], minlength=len(self.costs))[periods]
        counts = (
            seen.clip(1, self.charge.peaks) if self.problem.perfect_foresight else self.charge.peaks
        )
        return periods, np.ones(days) / counts

    def earlier_kw(self) -> list[float]:
        """Today's peak so far, and then the highest of the days before."""
        earlier_kw = dict(self.past_kw)
        today_kw = earlier_kw.pop(int(self.problem.local_days[0]), 0.0)
        return [today_kw, *earlier_kw.values(), *[0.0] * self.charge.peaks][: self.charge.peaks + 1]
