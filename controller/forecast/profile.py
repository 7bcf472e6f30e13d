"""Forecasts from a series' own past: its usual day, corrected by how the last steps went.

The same method is run from the same hour of every past day, seeing only what came before that
day. The misses are the site's own forecast errors, from which scenarios are drawn.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from controller.solver.arrays import Flags, Floats, zero_if_unknown

_HALF_LIFE_DAYS = 6.0
_OTHER_DAY_TYPE_WEIGHT = 0.15
_FEWEST_DAYS_OF_A_TYPE = 3
_TYPICAL_WEIGHT = 0.5
_USUAL_PERSISTENCE_PER_HOUR = 0.8
_PERSISTENCE_PRIOR_HOURS = 24.0


@dataclass(frozen=True)
class PastDays:
    """Series by day and step. Each "day" begins at the present time of day; the last just ended."""

    values: Floats
    """(series, day, step); NaN where nothing is known."""
    weekend: Flags
    """(day, step), running on over the days of the horizon."""
    typical: Floats
    """(series, day, step) for the last day and the days of the horizon."""
    day_type_matters: Flags
    """(series,): people keep weeks, the weather does not."""


def forecast_with_errors(past: PastDays, steps: int) -> tuple[Floats, Floats]:
    """The forecast (series, step), and its errors on past days (series, day, step; NaN unknown)."""
    series, days, per_day = past.values.shape
    usual = _usual_days(past)
    misses = past.values - usual[:, :days, 0]
    scale = _scale(misses, past.typical)
    standard = (misses / scale[:, None, :]).clip(-4, 4)
    lead = np.arange(1, steps + 1)
    carry = _persistence(standard, per_day)[:, None] ** lead * scale[:, (lead - 1) % per_day]
    latest = np.zeros((series, days + 1, 1))
    latest[:, 1:, 0] = zero_if_unknown(standard[:, :, -1])
    forecasts = usual.reshape(series, days + 1, -1)[:, :, :steps] + latest * carry[:, None, :]
    flat = np.hstack([past.values.reshape(series, -1), np.full((series, steps), np.nan)])
    outcomes = flat.take(np.arange(days)[:, None] * per_day + np.arange(steps), axis=1)
    return forecasts[:, days], outcomes - forecasts[:, :days]


def _usual_days(past: PastDays) -> Floats:
    """(series, day of origin, days ahead, step): weighted means of the days before the origin."""
    series, days, per_day = past.values.shape
    # Weekends and weekdays apart; in each, the values and how many of them there are.
    known, weekend = ~np.isnan(past.values), past.weekend[:days]
    by_type = np.empty((2, 2, series, days, per_day))
    by_type[0, 1], by_type[1, 1] = known & weekend, known & ~weekend
    np.multiply(by_type[:, 1], zero_if_unknown(past.values), out=by_type[:, 0])
    other = np.where(past.day_type_matters, _other_type_weight(by_type), 1.0)[:, None, None, None]
    weekends, weekdays = (_recency(days) @ by_type)[..., None, :]
    ahead = np.arange(days + 1)[:, None] + np.arange(past.typical.shape[1] - 1)
    is_weekend = past.weekend[ahead]
    total, weight = weekends * np.where(is_weekend, 1.0, other)
    more_total, more_weight = weekdays * np.where(is_weekend, other, 1.0)
    weight += more_weight
    # The site file's day is all there is at first, and fades out within a week.
    prior = _TYPICAL_WEIGHT * np.exp(-2 * weight)
    total[:, :days] += prior[:, :days] * past.typical[:, None, :1]
    total[:, days] += prior[:, days] * past.typical[:, 1:]
    return np.asarray((total + more_total) / (weight + prior))


@cache
def _recency(days: int) -> Floats:
    """(day of origin, day): what each earlier day counts for."""
    age = np.arange(days + 1)[:, None] - np.arange(days)
    return np.where(age > 0, 0.5 ** ((age - 1) / _HALF_LIFE_DAYS), 0.0)


def _other_type_weight(by_type: Floats) -> Floats:
    """What a weekday counts for in a weekend's forecast, and the reverse: the less, the further
    the two lie apart compared with how far days of one type scatter."""
    sums, counts = (np.ones(by_type.shape[3]) @ by_type).swapaxes(0, 1)
    counts = counts.clip(min=1)
    means = sums / counts
    strays = by_type[:, 0] - by_type[:, 1] * means[:, :, None]
    squares = np.einsum("tsdk,tsdk->sk", strays, strays)
    scatter = (squares / (counts.sum(axis=0) - 2).clip(min=1)).mean(axis=1) + 1e-12
    by_chance = scatter * (1 / counts).sum(axis=0).mean(axis=1)
    apart = (((means[0] - means[1]) ** 2).mean(axis=1) - by_chance).clip(min=0)
    is_told = counts.mean(axis=2).min(axis=0) >= _FEWEST_DAYS_OF_A_TYPE
    return np.where(is_told, scatter / (scatter + _HALF_LIFE_DAYS * apart), _OTHER_DAY_TYPE_WEIGHT)


def _scale(misses: Floats, typical: Floats) -> Floats:
    """The size of a usual miss at each step of the day, so that a dark hour carries none."""
    known = ~np.isnan(misses)
    prior = (0.2 * typical[:, 0]) ** 2
    variance = ((np.where(known, misses, 0.0) ** 2).sum(axis=1) + prior) / (known.sum(axis=1) + 1)
    return np.asarray(np.sqrt(variance) + 1e-9)


def _persistence(standard: Floats, per_day: int) -> Floats:
    """The share of a miss that is still there one step later."""
    flat = standard.reshape(len(standard), -1)
    products = flat[:, 1:] * flat[:, :-1]
    paired = ~np.isnan(products)
    covariance = np.where(paired, products, 0.0).sum(axis=1)
    variance = np.where(paired, flat[:, :-1] ** 2, 0.0).sum(axis=1)
    prior_steps = _PERSISTENCE_PRIOR_HOURS * per_day / 24
    prior = _USUAL_PERSISTENCE_PER_HOUR ** (24 / per_day)
    return np.asarray(((covariance + prior_steps * prior) / (variance + prior_steps)).clip(0, 0.99))
