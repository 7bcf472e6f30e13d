"""A device's last days, hour by hour."""

import numpy as np

from controller.estimation.learned import FIT_DAYS
from controller.estimation.observations import Observations
from controller.site.timetables import profile_values
from controller.solver.arrays import Floats
from devices.instants import HOUR_S
from devices.profiles import Profile

_LEAST_COVER = 0.9


class Hourly:
    """Its arrays are (day, hour), with NaN where a part of the hour is not known."""

    def __init__(
        self, observations: Observations, name: str, now_s: float, days: int = FIT_DAYS
    ) -> None:
        self.name, self.site, self._observations = name, observations.site, observations
        self.kind, timeline = self.site.devices[name], self.site.timeline
        self._steps = timeline.step_of(now_s) + np.arange(-days * timeline.steps_per_day, 0)
        self._shape = days, 24, HOUR_S // timeline.step_s

    def reading(self, key: str) -> Floats:
        means = self._observations.step_means(self.name, key, self._steps, _LEAST_COVER)
        return np.asarray(means.reshape(self._shape).mean(axis=2))

    def samples(self, key: str) -> Floats:
        """(day, step), of a reading that is only there now and then."""
        means = self._observations.step_means(self.name, key, self._steps, 1e-3)
        return means.reshape(self._shape[0], -1)

    def profile(self, profile: Profile) -> Floats:
        steps, timeline, series = self._steps, self.site.timeline, self._observations.series
        names = filter(None, [profile.series])
        told = {name: series.history(name, steps[0], steps[-1] + 1) for name in names}
        values = profile_values(profile, told, timeline, timeline.starts_of(steps))
        return np.asarray(values.reshape(self._shape).mean(axis=2))


def accumulated(misses: Floats, kept: float) -> Floats:
    """The errors of a level that is predicted through each day from its start, given how far each
    hour's change was missed, and the share of an error that outlasts an hour."""
    lags = np.arange(misses.shape[1]) - np.arange(misses.shape[1])[:, None]
    totals = np.nan_to_num(misses) @ np.where(lags >= 0, kept ** lags.clip(min=0), 0.0)
    return np.where(np.isnan(misses), np.nan, totals)
