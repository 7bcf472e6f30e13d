"""Each recent day, as it went at these hours, is one scenario."""

import math

import numpy as np

from controller.estimation.observations import HISTORY_DAYS, Observations
from controller.forecast.forecast import Forecast, past_values
from controller.forecast.scenarios import Scenarios, certain, scenarios_of
from controller.site.model import Site
from controller.solver.arrays import Floats, Integers

_LEAST_COVER = 0.8


def usable_days(by_day: Floats, forecast: Forecast) -> Integers:
    """Of (series, day, step): the days that have most of what is uncertain and was ever seen."""
    seen = ~np.isnan(by_day) & ~forecast.known[:, None, :]
    wanted = seen.any(axis=1).sum()
    return np.flatnonzero(seen.sum(axis=(0, 2)) >= max(_LEAST_COVER * wanted, 1))


def from_past_days(site: Site, observations: Observations, forecast: Forecast) -> Scenarios:
    if forecast.known.all():
        return certain(forecast)
    steps, per_day = len(forecast.horizon), site.timeline.steps_per_day
    past = past_values(site, observations, forecast.names, forecast.horizon)
    # A horizon of more than a day runs on into the days that followed.
    firsts = per_day * np.arange(HISTORY_DAYS + 1 - math.ceil(steps / per_day))
    by_day = past.reshape(len(past), -1)[:, firsts[:, None] + np.arange(steps)]
    days = usable_days(by_day, forecast)[-site.uncertainty.scenarios :]
    if site.uncertainty.scenarios == 1:
        days = usable_days(by_day, forecast)
    if not len(days):
        return certain(forecast)
    as_forecast = np.isnan(by_day[:, days]) | forecast.known[:, None]
    return scenarios_of(forecast, np.where(as_forecast, forecast.values[:, None], by_day[:, days]))
