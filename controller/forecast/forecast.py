"""The forecast of every series over a horizon."""

import math
from dataclasses import dataclass

import numpy as np

from controller.arrays import Flags, Floats, Integers
from controller.forecast.profile import PastDays, forecast_with_errors
from controller.forecast.typical import typical_values
from controller.observations import HISTORY_DAYS, Observations
from controller.site.model import Site
from controller.timeline import Horizon
from devices.instants import DAY_S
from devices.profiles import PLAUSIBLE_RANGE


@dataclass(frozen=True)
class Forecast:
    horizon: Horizon
    names: list[str]
    values: Floats
    """(series, step)."""
    known: Flags
    """(series, step): given from outside, rather than estimated."""
    past_errors: Floats
    """(series, day, step): outcome less forecast from this hour of past days, oldest first.
    Zero where the value is known now, and NaN where the outcome is not."""
    lowest: Floats
    """(series,): no scenario goes below this."""

    def of(self, name: str) -> Floats:
        return np.asarray(self.values[self.names.index(name)])


def make_forecast(site: Site, observations: Observations, horizon: Horizon) -> Forecast:
    """It uses finished steps and what is known ahead, and nothing else."""
    names, steps = list(site.series_quantities), len(horizon)
    now_step = horizon.first_step
    given = [observations.ahead(name, now_step, now_step + steps) for name in names]
    values = np.array(given).reshape(len(names), steps)
    known = ~np.isnan(values)
    errors = np.zeros((len(names), HISTORY_DAYS, steps))
    lowest = np.array([PLAUSIBLE_RANGE[site.series_quantities[name]][0] for name in names], float)
    if len(rows := np.flatnonzero(~known.all(axis=1))):
        past = past_days(site, observations, [names[row] for row in rows], horizon)
        estimates, misses = forecast_with_errors(past, steps)
        values[rows] = np.where(known[rows], values[rows], estimates.clip(min=lowest[rows, None]))
        errors[rows] = np.where(known[rows, None, :], 0.0, misses)
    return Forecast(horizon, names, values, known, errors, lowest)


def past_days(
    site: Site, observations: Observations, names: list[str], horizon: Horizon
) -> PastDays:
    timeline, now_step = site.timeline, horizon.first_step
    per_day = timeline.steps_per_day
    ahead = math.ceil(len(horizon) / per_day)
    by_sun = now_step + np.arange(-HISTORY_DAYS, ahead)[:, None] * per_day + np.arange(per_day)
    by_clock = _on_the_same_clock(site, by_sun)
    first_step = now_step - (HISTORY_DAYS + 1) * per_day
    values, typical, social = [], [], []
    for name in names:
        is_social = site.series_quantities[name] in ("power", "price", "other")
        social.append(is_social and name not in site.solar_series)
        steps = by_clock if social[-1] else by_sun
        history = np.append(observations.history(name, first_step, now_step), np.nan)
        values.append(history[np.minimum(steps[:HISTORY_DAYS], now_step) - first_step])
        starts_s = timeline.starts_of(by_sun[HISTORY_DAYS - 1 :])
        typical.append(typical_values(site, name, starts_s, timeline.step_s))
    weekend = timeline.is_weekend(timeline.starts_of(by_clock))
    return PastDays(np.array(values), weekend, np.array(typical), np.array(social))


def _on_the_same_clock(site: Site, steps: Integers) -> Integers:
    """Shift past steps to the wall-clock time of the coming ones, since habits follow the clock."""
    offsets_s = site.timeline.offsets_s(site.timeline.starts_of(steps))
    shift = (offsets_s[HISTORY_DAYS] - offsets_s) * site.timeline.steps_per_day // DAY_S
    return np.asarray(steps + shift.astype(np.int64))
