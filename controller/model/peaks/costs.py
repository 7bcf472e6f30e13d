"""What it costs to raise the peak of each period that a plan reaches into.

A period's peak is the higher of the plan's own and R, which is what the rest of the period will
need. So one more kW at the level x costs the tariff's price times the chance that R stays below x.
That chance comes from the peaks that recent weeks needed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from controller.estimation.past_peaks import PastPeaks
from controller.model.problem import Problem
from controller.solver.arrays import Floats
from devices.capabilities import HasTariff
from devices.demand_charges import DemandCharge
from devices.instants import DAY_S

WEEK_S = 7 * DAY_S
NEEDS_NOTE = "peak_needs"
_CHANCES = np.linspace(0.02, 0.9, 5)
"""The levels at which R has these chances to stay below are the corners of the cost."""
_WEIGHT_PER_WEEK = 0.6
_MARGIN, _SPREAD = 0.5, 0.7
"""Each week stands for a bell of this part of the weeks' scatter, moved up by a part of that."""
_MOST_WEEKS = 5.0
"""A few weeks say no more about the rest of a year than about so many."""
_TIER_CHANCE = 0.3
_TIER_SAFETY = 0.995
"""Followers hold an interval's mean about this closely."""
_TIER_OVERSHOOT = 0.2


def pieces_of(charge: DemandCharge) -> int:
    return max(len(charge.tiers) - 1, 1) if charge.tiers else len(_CHANCES) - 1


@dataclass(frozen=True)
class Period:
    """What is settled of one billing period."""

    share: float
    """Of its charge, that the plan bears."""
    price_per_kw: float
    past_kw: Sequence[float]
    """Its highest daily peaks so far."""
    weeks_after: float
    """How much of it is left when the plan ends."""


@dataclass(frozen=True)
class PeakCost:
    """Convex, but for tiers: a peak up to `free_kw` adds nothing, and then come the pieces."""

    free_kw: float
    paid: float
    """What the period costs already."""
    widths_kw: Floats
    costs: Floats
    """Of each whole piece."""
    beyond_per_kw: float


def needs_kw(problem: Problem, meter: str, number: int) -> Floats:
    """The peaks that the last weeks needed, the latest first. NaN for a week with no history."""
    learned = problem.notes.get(NEEDS_NOTE, {}).get("weeks_kw", {})
    weeks = learned.get(f"{meter} {number}", ())
    return np.array(weeks, dtype=float)


def peak_cost(problem: Problem, meter: str, number: int, period: Period) -> PeakCost:
    grid = problem.site.devices_of(HasTariff)[meter]
    charge, needs = grid.charges[number], needs_kw(problem, meter, number)
    free_kw = max(sum(period.past_kw) / charge.peaks, charge.minimum_kw)
    if problem.perfect_foresight or grid.expected_peak_kw is not None:
        needs = np.zeros(0)
    if not problem.perfect_foresight:
        free_kw = max(free_kw, grid.expected_peak_kw or 0.0)
    if charge.tiers:
        return _by_tiers(problem, charge, period, free_kw, needs)
    corners_kw = _quantiles_kw(needs, period.weeks_after).clip(min=free_kw)
    price, widths_kw = period.share * period.price_per_kw, np.diff(corners_kw)
    costs = price * widths_kw * (_CHANCES[1:] + _CHANCES[:-1]) / 2
    return PeakCost(float(corners_kw[0]), price * free_kw, widths_kw, costs, price)


def _weighted(needs: Floats) -> tuple[Floats, Floats]:
    is_known = ~np.isnan(needs)
    weights = (_WEIGHT_PER_WEEK ** np.arange(len(needs)))[is_known]
    return needs[is_known], weights / max(weights.sum(), 1e-9)


def _quantiles_kw(needs: Floats, weeks: float) -> Floats:
    """Of R, as the highest of so many weeks that are like the recent ones."""
    needs, weights = _weighted(needs)
    if not needs.any() or not weeks:
        return np.zeros(len(_CHANCES))
    # The replay knew all ahead, and a few weeks do not show every kind.
    spread_kw = _SPREAD * max(float(needs.std()), 0.02 * float(needs @ weights))
    needs = needs + _MARGIN * spread_kw
    levels_kw = np.linspace(needs.min() - 8 * spread_kw, needs.max() + 4 * spread_kw, 200)
    chances = (ndtr((levels_kw[:, None] - needs) / spread_kw) @ weights) ** min(weeks, _MOST_WEEKS)
    return np.asarray(np.interp(_CHANCES, chances, levels_kw))


def _by_tiers(
    problem: Problem, charge: DemandCharge, period: Period, free_kw: float, needs: Floats
) -> PeakCost:
    """It holds the lowest tier that the rest of the period has a fair chance to keep."""
    tier, last, (needs, weights) = charge.tier_of(free_kw), len(charge.tiers) - 1, _weighted(needs)
    needed, weeks = (
        np.array([charge.tier_of(kw) for kw in needs]),
        min(period.weeks_after, _MOST_WEEKS),
    )
    while len(needs) and tier < last and (weights @ (needed <= tier)) ** weeks < _TIER_CHANCE:
        tier += 1
    safety = 1.0 if problem.perfect_foresight else _TIER_SAFETY
    tops_kw = np.array([*(safety * (each.up_to_kw or 0.0) for each in charge.tiers[:-1]), 0.0])
    tops_kw[-1] = tops_kw.max() + problem.unreachable_kw
    tops_kw = tops_kw.clip(min=free_kw)
    prices = period.share * np.array([each.price for each in charge.tiers])
    widths_kw, costs = np.zeros((2, pieces_of(charge)))
    widths_kw[: last - tier], costs[: last - tier] = np.diff(tops_kw[tier:]), np.diff(prices[tier:])
    # A scenario that cannot keep the tier pays the whole step once it is well above it.
    beyond_per_kw = costs[0] / (_TIER_OVERSHOOT * tops_kw[tier])
    if len(needs):  # The weeks of a replay judge a higher tier better than a plan's few days.
        widths_kw[:] = 0.0
    return PeakCost(float(tops_kw[tier]), float(prices[tier]), widths_kw, costs, beyond_per_kw)


def lowest_daily_kw(charge: DemandCharge, past_kw: Sequence[float], free_kw: float) -> float:
    """The highest level that all later days may reach while the billed peak stays at `free_kw`."""
    highest_kw = sorted(past_kw, reverse=True)[: charge.peaks - 1]
    sums_kw = np.cumsum([0.0, *highest_kw])
    levels_kw = (charge.peaks * free_kw - sums_kw) / (charge.peaks - np.arange(len(sums_kw)))
    return max(float(levels_kw.min()), 0.0)


def past_peaks_kw(problem: Problem, meter: str, number: int) -> dict[int, float]:
    charge = problem.site.devices_of(HasTariff)[meter].charges[number]
    peaks, start_s = PastPeaks.of(problem.states[meter], number), float(problem.horizon.starts_s[0])
    return {} if problem.is_replay else peaks.in_period(charge, problem.site.timeline, start_s)
