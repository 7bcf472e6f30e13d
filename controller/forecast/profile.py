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


def forecast_with_errors(past: PastDays, told: Floats) -> tuple[Floats, Floats, Floats]:
    """The forecast (series, step), its errors on past days (series, day, step; NaN unknown), and
    those of one step ahead (series, past step). `told` is what is known ahead, or NaN."""
    (series, days, per_day), steps = past.values.shape, told.shape[1]
    usual = _usual_days(past)
    misses = past.values - usual[:, :days, 0]
    scale = _scale(misses, past.typical)
    standard = (misses / scale[:, None, :]).clip(-4, 4)
    lead = np.arange(1, steps + 1)
    persistence, scales = _persistence(standard, per_day)[:, None], scale[:, (lead - 1) % per_day]
    carry = persistence**lead * scales
    latest = np.zeros((series, days + 1, 1))
    latest[:, 1:, 0] = zero_if_unknown(standard[:, :, -1])
    forecasts = usual.reshape(series, days + 1, -1)[:, :, :steps] + latest * carry[:, None, :]
    flat = np.hstack([past.values.reshape(series, -1), np.full((series, steps), np.nan)])
    outcomes = flat.take(np.arange(days)[:, None] * per_day + np.arange(steps), axis=1)
    in_turn = (misses / scale[:, None, :]).reshape(series, -1)
    surprises = zero_if_unknown(in_turn[:, 1:] - persistence * in_turn[:, :-1]) * scale[:, :1]
    forecast = forecasts[:, days].copy()
    for row in np.flatnonzero(~np.isnan(told[:, 0])):
        usual_ahead = usual[row, days].ravel()[:steps]
        level = _lasting_level((told[row] - usual_ahead) / scales[row], standard[row])
        forecast[row] = usual_ahead + level * scales[row]
    return forecast, outcomes - forecasts[:, :days], surprises


def _lasting_level(told_misses: Floats, past_misses: Floats) -> Floats:
    """A dear day is followed by dear ones, so the last published day's miss fades as such misses
    have faded before. The past ones are (day, step)."""
    known, per_day = np.flatnonzero(~np.isnan(told_misses)), past_misses.shape[1]
    last_day = np.append(zero_if_unknown(past_misses[-1]), told_misses[known])[-per_day:]
    means = zero_if_unknown(past_misses).mean(axis=1)
    kept = np.clip(means[1:] @ means[:-1] / (means[:-1] @ means[:-1] + 1.0), 0.0, 0.95)
    days_after = (np.arange(len(told_misses)) - known[-1]).clip(min=0) / per_day
    return np.asarray(last_day.mean() * kept ** (days_after + 0.5))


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
