"""The forecast of every series over a horizon."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.estimation.observations import HISTORY_DAYS, Observations
from controller.forecast.profile import PastDays, forecast_with_errors
from controller.forecast.tail import tail_after
from controller.forecast.typical import typical_values
from controller.site.model import Site
from controller.site.timeline import Horizon
from controller.solver.arrays import Flags, Floats, Integers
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
    surprises: Floats
    """(series, past step): how far each step missed the forecast made at its start, at the scale
    that misses have at this time of day. Zero where that is not known."""
    tail: "Forecast | None" = None
    """Of the days after the horizon. Its values are by step, and its horizon is in blocks."""

    def of(self, name: str) -> Floats:
        return np.asarray(self.values[self.names.index(name)])


def make_forecast(site: Site, observations: Observations, horizon: Horizon) -> Forecast:
    """It uses finished steps and what is known ahead, and nothing else."""
    if (blocks := tail_after(site, horizon)) is None:
        return _forecast(site, observations, horizon)
    whole = site.timeline.horizon(float(horizon.starts_s[0]), float(blocks.ends_s[-1]))
    forecast = _forecast(site, observations, whole)

    def part(of: Horizon, steps: slice) -> Forecast:
        values, known = forecast.values[:, steps], forecast.known[:, steps]
        errors = forecast.past_errors[..., steps]
        return replace(forecast, horizon=of, values=values, known=known, past_errors=errors)

    tail = part(blocks, slice(len(horizon), None))
    return replace(part(horizon, slice(len(horizon))), tail=tail)


def _forecast(site: Site, observations: Observations, horizon: Horizon) -> Forecast:
    names, steps, per_day = list(site.series_quantities), len(horizon), site.timeline.steps_per_day
    now_step = horizon.first_step
    given = [observations.ahead(name, now_step, now_step + steps) for name in names]
    values = np.array(given).reshape(len(names), steps)
    known = ~np.isnan(values)
    errors = np.zeros((len(names), HISTORY_DAYS, steps))
    surprises = np.zeros((len(names), HISTORY_DAYS * per_day - 1))
    lowest = np.array([PLAUSIBLE_RANGE[site.series_quantities[name]][0] for name in names], float)
    if len(rows := np.flatnonzero(~known.all(axis=1))):
        past = past_days(site, observations, [names[row] for row in rows], horizon)
        estimates, misses, surprises[rows] = forecast_with_errors(past, values[rows])
        values[rows] = np.where(known[rows], values[rows], estimates.clip(min=lowest[rows, None]))
        errors[rows] = np.where(known[rows, None, :], 0.0, misses)
    return Forecast(horizon, names, values, known, errors, lowest, surprises * ~known[:, :1])


def past_days(
    site: Site, observations: Observations, names: list[str], horizon: Horizon
) -> PastDays:
    timeline = site.timeline
    steps = _steps_by_day(site, horizon, math.ceil(len(horizon) / timeline.steps_per_day))
    starts_s = timeline.starts_of(steps[HISTORY_DAYS - 1 :])
    return PastDays(
        past_values(site, observations, names, horizon),
        timeline.is_weekend(timeline.starts_of(_on_the_same_clock(site, steps))),
        np.array([typical_values(site, name, starts_s, timeline.step_s) for name in names]),
        np.array([_follows_people(site, name) for name in names]),
    )


def past_values(
    site: Site, observations: Observations, names: list[str], horizon: Horizon
) -> Floats:
    """(series, day, step), where each day begins at the horizon's time of day."""
    now_step, by_sun = horizon.first_step, _steps_by_day(site, horizon, 1)
    first_step = now_step - (HISTORY_DAYS + 1) * site.timeline.steps_per_day
    places = {
        social: np.minimum(steps[:HISTORY_DAYS], now_step) - first_step
        for social, steps in ((False, by_sun), (True, _on_the_same_clock(site, by_sun)))
    }
    histories = (np.append(observations.history(n, first_step, now_step), np.nan) for n in names)
    pairs = zip(names, histories, strict=True)
    return np.array([history[places[_follows_people(site, name)]] for name, history in pairs])


def _follows_people(site: Site, name: str) -> bool:
    """Whether it keeps to the clock and the week, rather than to the sun."""
    return name not in site.weather_series


def _steps_by_day(site: Site, horizon: Horizon, days_ahead: int) -> Integers:
    per_day = site.timeline.steps_per_day
    days = np.arange(-HISTORY_DAYS, days_ahead)[:, None]
    return horizon.first_step + days * per_day + np.arange(per_day)


def _on_the_same_clock(site: Site, steps: Integers) -> Integers:
    """Shift past steps to the wall-clock time of the coming ones, since habits follow the clock."""
    offsets_s = site.timeline.offsets_s(site.timeline.starts_of(steps))
    shift = (offsets_s[HISTORY_DAYS] - offsets_s) * site.timeline.steps_per_day // DAY_S
    return np.asarray(steps + shift.astype(np.int64))
