"""Observations filled with hourly values."""

import numpy as np

from controller.estimation.observations import Observations
from controller.forecast.forecast import make_forecast
from controller.series.samples import Samples
from tests.support.sites import HOUR_S


def samples(start_s, values, step_s=HOUR_S):
    starts_s = start_s + step_s * np.arange(len(values), dtype=float)
    return Samples(starts_s, starts_s + step_s, np.array(values, float))


def forecast_from(site, now_s, past=None, ahead=None):
    """`past` ends at `now_s`, and `ahead` starts there."""
    observations = Observations(site)
    for name, values in (past or {}).items():
        observations.series.add(name, samples(now_s - HOUR_S * len(values), values), now_s)
    for name, values in (ahead or {}).items():
        observations.series.add(name, samples(now_s, values), now_s)
    return observations, make_forecast(site, observations, site.horizon_from(now_s))
