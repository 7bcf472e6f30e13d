"""Records each forecast beside what came of it, since InfluxQL cannot join the two."""

import math
import threading
from collections.abc import Iterator
from contextlib import suppress

from controller.estimation.record import Record
from controller.history.store import StorageError
from controller.service.tasks.base import BackgroundTask

LEADS_HOURS = (0, 3, 6, 12, 23)
_LOOK_S = 0.5


class AccuracyTask(BackgroundTask):
    name = "accuracy"

    def applies(self) -> bool:
        return self.site.influxdb is not None

    def run(self, stop: threading.Event) -> None:
        done_step = 0
        while not stop.wait(_LOOK_S):
            if (decision := self.service.decision) is None:
                continue
            now_step = decision.situation.problem.horizon.first_step
            first_step = max(done_step, now_step - self.site.timeline.steps_per_day)
            with suppress(StorageError):  # The recorder raises that alarm.
                for name in self.site.series_quantities if first_step < now_step else ():
                    if records := list(self._records(name, first_step, now_step)):
                        self.service.recorder.write(records)
                done_step = now_step

    def _records(self, name: str, first_step: int, end_step: int) -> Iterator[Record]:
        with self.service.lock:
            actuals = self.service.observations.history(name, first_step, end_step).tolist()
        is_metered = any(name in each for each in self.site.measured_series.values())
        for step, actual in enumerate(actuals, first_step):
            start_s = self.site.timeline.start_of(step)
            for lead_hours in LEADS_HOURS if math.isfinite(actual) else ():
                tags = {"series": name, "lead_hours": str(lead_hours)}
                said = self.service.history.latest("forecast", tags, start_s)
                # A price that was known ahead was no forecast.
                if said and said.time_s == start_s and (is_metered or said.fields["estimated"]):
                    value, low, high = (float(said.fields[key]) for key in ("value", "low", "high"))
                    fields = {"forecast": value, "actual": actual, "error": value - actual}
                    fields["covered"] = float(low - 1e-6 <= actual <= high + 1e-6)
                    yield Record("accuracy", tags, start_s, fields)
