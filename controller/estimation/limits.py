"""The limits of a connection that are in force."""

import math

import numpy as np

from controller.estimation.observations import Observations
from controller.site.timetables import profile_values
from devices.capabilities import HasTariff
from devices.meter import LIMITS


def reported_limits_kw(observations: Observations, name: str) -> dict[str, float]:
    latest = observations.latest[name]
    return {key: latest[key].value for key in LIMITS if key in latest}


def limit_now_kw(observations: Observations, name: str, key: str, now_s: float) -> float:
    """The lower of the site file's and the reported one. Infinite if neither is known."""
    site, limit_kw = observations.site, reported_limits_kw(observations, name).get(key, math.inf)
    if profile := getattr(site.devices_of(HasTariff)[name], key):
        step = site.timeline.step_of(now_s)
        series = {
            n: observations.series.ahead(n, step, step + 1) for n in filter(None, [profile.series])
        }
        values_kw = profile_values(profile, series, site.timeline, np.array([now_s]), 1)
        limit_kw = float(np.fmin(limit_kw, values_kw[0]))
    return max(limit_kw, 0.0)
