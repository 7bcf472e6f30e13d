"""What the outside world tells the controller, and when: never a measured value before its time."""

import math
from collections.abc import Collection

import numpy as np

from controller.estimation.observations import HISTORY_DAYS
from controller.series.samples import NO_SAMPLES, Samples
from controller.site.model import Site
from devices.instants import DAY_S, HOUR_S
from simulator.world import World


class OutsideFeed:
    def __init__(self, world: World, start_s: float, withheld: Collection[str] = ()) -> None:
        site = self._site = world.site
        self._world = world
        self._metered = {name for measured in site.measured_series.values() for name in measured}
        self._start_s = start_s
        self._told_until_s = {
            name: start_s
            - DAY_S * (HISTORY_DAYS + 1 if name in world.replayed else site.simulation.history_days)
            for name in site.series_quantities
            if name not in withheld
        }

    def due(self, now_s: float) -> dict[str, Samples]:
        """What has become known since the last call. The first call brings the past."""
        news = {}
        for name, told_s in self._told_until_s.items():
            if name in self._metered and not self._site.series[name].known_ahead:
                known_s = self._start_s
            else:
                known_s = known_until_s(self._site, name, now_s)
            if known_s > told_s:
                self._told_until_s[name] = known_s
                if len(samples := self._samples(name, told_s, known_s)):
                    news[name] = samples
        return news

    def _samples(self, name: str, start_s: float, end_s: float) -> Samples:
        timeline = self._site.timeline
        starts_s = timeline.starts_of(np.arange(timeline.step_of(start_s), timeline.step_of(end_s)))
        if not len(starts_s):
            return NO_SAMPLES
        ends_s = starts_s + timeline.step_s
        if name in self._world.replayed:
            values = self._world.replayed[name].means(np.append(starts_s, ends_s[-1]))[0]
        else:
            detail = 0.0 if self._site.series[name].known_ahead else 1.0
            values = self._world.means(name, starts_s, timeline.step_s, detail)
        return Samples(starts_s, ends_s, values).where(~np.isnan(values))


def known_until_s(site: Site, name: str, now_s: float) -> float:
    settings, timeline = site.series[name], site.timeline
    if not settings.known_ahead:
        return timeline.start_of(timeline.step_of(now_s))
    if settings.published_at:
        is_out = now_s >= timeline.at_local_time(now_s, settings.published_at)
        return timeline.at_local_time(now_s, days=2 if is_out else 1)
    return timeline.at_local_time(now_s, days=2 + math.ceil(site.horizon.hours * HOUR_S / DAY_S))
