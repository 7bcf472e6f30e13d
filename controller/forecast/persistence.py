"""How a forecast's latest misses go on: that of the last step, and those of the last days.

Misses are in units of a usual one, as (series, day, step). Each "day" begins at the present time
of day, and the last has just ended.
"""

from functools import cache

import numpy as np

from controller.solver.arrays import Flags, Floats, Integers, zero_if_unknown

_USUAL_PER_HOUR, _PRIOR_HOURS = 0.8, 24.0
_HALF_LIFE_DAYS = 15.0
_PRIOR_DAYS = 1.0
_MOST_PER_DAY = 0.9
_UNUSUAL = 4.0
"""Times the usual day's squared miss."""


@cache
def recency(days: int, half_life_days: float) -> Floats:
    """(day of origin, day): what each earlier day counts for."""
    age = np.arange(days + 1)[:, None] - np.arange(days)
    return np.where(age > 0, 0.5 ** ((age - 1) / half_life_days), 0.0)


def carried_misses(
    misses: Floats, weekend: Flags, day_type_matters: Flags, steps: int
) -> tuple[Floats, Floats]:
    """The misses to expect from each day on, as (series, day of origin, step); and what each past
    step added to that which was expected of it, as (series, past step)."""
    series, days, per_day = misses.shape
    # A row of zeros leads, so that row d is the day before origin d.
    before = np.concatenate([np.zeros((series, 1, per_day)), zero_if_unknown(misses)], axis=1)
    level = before.mean(axis=2, keepdims=True)
    alike = _last_alike(before, weekend, day_type_matters, -(-steps // per_day))
    of_level, of_alike = _day_shares(before[:, 1:], level[:, :-1], alike[:, :-1, 0])
    repeated = _repeated_share(before, alike[:, :, 0]) * day_type_matters[:, None, None]
    of_level, of_alike = of_level * (1 - repeated), of_alike + (1 - of_alike) * repeated
    fading = (of_level + of_alike).clip(0, _MOST_PER_DAY) ** np.arange(alike.shape[2])
    lasting = (of_level * level)[..., None] + of_alike[..., None] * alike
    rest = misses - lasting[:, :-1, 0]
    per_step = _step_share(rest.clip(-4, 4))[:, None]
    # The last step is measured against the new level, or that would be counted twice.
    latest = before[..., -1:] - of_level * level
    latest[:, 1:] -= of_alike[:, 1:] * alike[:, :-1, 0, -1:]
    carried = (lasting * fading[..., None]).reshape(series, days + 1, -1)[..., :steps]
    in_turn = rest.reshape(series, -1)
    surprises = zero_if_unknown(in_turn[:, 1:] - per_step * in_turn[:, :-1])
    return carried + latest * (per_step ** np.arange(1, steps + 1))[:, None], surprises


def _last_alike(before: Floats, weekend: Flags, matters: Flags, days_ahead: int) -> Floats:
    """(series, origin, day ahead, step): the miss at that time on the last day of that type."""
    origins, per_day = before.shape[1:]
    rows = np.arange(origins)[:, None]
    was_weekend = np.vstack([weekend[:1], weekend[: origins - 1]])
    weekends, weekdays = (
        np.maximum.accumulate(np.where(was_weekend == is_so, rows, 0))[:, None]
        for is_so in (True, False)
    )
    places: Integers = np.where(weekend[rows + np.arange(days_ahead)], weekends, weekdays)
    alike = before.reshape(len(before), -1).take(places * per_day + np.arange(per_day), axis=1)
    alike[~matters] = before[~matters][:, :, None]
    return np.asarray(alike)


def _day_shares(misses: Floats, level: Floats, alike: Floats) -> tuple[Floats, Floats]:
    """By origin: least squares over the days before it."""
    mean, weights = level[..., 0], recency(misses.shape[1], _HALF_LIFE_DAYS).T
    products = (
        mean * mean,
        mean * alike.mean(axis=2),
        (alike * alike).mean(axis=2),
        mean * misses.mean(axis=2),
        (alike * misses).mean(axis=2),
    )
    levels, both, alikes, by_level, by_alike = np.array(products) @ weights
    levels, alikes = levels + _PRIOR_DAYS, alikes + _PRIOR_DAYS
    of_alike = ((levels * by_alike - both * by_level) / (levels * alikes - both**2)).clip(0, 1)
    of_level = ((by_level - both * of_alike) / levels).clip(0, 1 - of_alike)
    return of_level[..., None], of_alike[..., None]


def _repeated_share(before: Floats, alike: Floats) -> Floats:
    """By origin: how far the last day repeated an unusual miss, as in a shutdown. It is then
    expected once more, whatever ordinary days have shown."""
    last, earlier = before[:, 1:], alike[:, :-1]
    sizes, earlier_sizes = (last**2).mean(axis=2), (earlier**2).mean(axis=2)
    usual = _usual_size(sizes)
    unusual = (np.minimum(sizes, earlier_sizes) / usual[:, None] / _UNUSUAL - 1).clip(0, 1)
    shares = ((last * earlier).mean(axis=2) / np.maximum(sizes, earlier_sizes).clip(min=1e-9)).clip(
        0, 1
    )
    return np.asarray(np.pad(unusual * shares, ((0, 0), (1, 0)))[..., None])


def _usual_size(sizes: Floats) -> Floats:
    """The median over the days that are known."""
    days, known = sizes.shape[1], (sizes > 0).sum(axis=1)
    middles = (days - known + known // 2).clip(max=days - 1)
    return np.asarray(np.sort(sizes)[np.arange(len(sizes)), middles] + 1e-9)


def _step_share(misses: Floats) -> Floats:
    """The share of a miss that is still there one step later."""
    flat, per_day = misses.reshape(len(misses), -1), misses.shape[2]
    products = flat[:, 1:] * flat[:, :-1]
    paired = ~np.isnan(products)
    covariance = np.where(paired, products, 0.0).sum(axis=1)
    variance = np.where(paired, flat[:, :-1] ** 2, 0.0).sum(axis=1)
    prior_steps, prior = _PRIOR_HOURS * per_day / 24, _USUAL_PER_HOUR ** (24 / per_day)
    return np.asarray(((covariance + prior_steps * prior) / (variance + prior_steps)).clip(0, 0.99))
