"""An outside forecast as it was issued: for each step, the last word some hours before it."""

import numpy as np

from controller.series.samples import Samples
from controller.site.timeline import Timeline
from controller.solver.arrays import Floats, Integers
from devices.instants import DAY_S, HOUR_S

LEADS_HOURS = np.array([0.0, 6.0, 12.0, 24.0, 48.0, 96.0])
_DAYS_AHEAD = 6


class Issues:
    """A ring of steps, so that memory stays fixed however often forecasts come."""

    def __init__(self, timeline: Timeline, days: int) -> None:
        self._timeline = timeline
        self._steps = np.full((days + _DAYS_AHEAD) * timeline.steps_per_day, -1, dtype=np.int64)
        self._values = np.full((len(LEADS_HOURS), len(self._steps)), np.nan, dtype=np.float32)

    def add(self, samples: Samples, issued_s: float) -> None:
        """In the order of issue."""
        if not len(samples.between(issued_s, issued_s + _DAYS_AHEAD * DAY_S)):
            return
        timeline = self._timeline
        first = timeline.step_of(issued_s + timeline.step_s - 1)
        edges = np.arange(first, first + _DAYS_AHEAD * timeline.steps_per_day + 1)
        values = samples.means(timeline.starts_of(edges))[0]
        steps, values = edges[:-1][~np.isnan(values)], values[~np.isnan(values)]
        slots = steps % len(self._steps)
        self._values[:, slots[self._steps[slots] != steps]] = np.nan
        self._steps[slots] = steps
        is_ahead = timeline.starts_of(steps) - issued_s >= HOUR_S * LEADS_HOURS[:, None] - 1
        self._values[:, slots] = np.where(is_ahead, values, self._values[:, slots])

    def of(self, steps: Integers) -> Floats:
        """(lead, step). Where nothing was said so early, the first word; NaN if there was none."""
        slots = steps % len(self._steps)
        values = np.where(self._steps[slots] == steps, self._values[:, slots], np.nan).astype(float)
        for lead in range(1, len(values)):
            values[lead] = np.where(np.isnan(values[lead]), values[lead - 1], values[lead])
        return values
