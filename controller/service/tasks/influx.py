"""Keeps the InfluxDB outbox empty."""

import math
import threading
import time

from controller.service.tasks.base import BackgroundTask
from devices.errors import HubkeeperError
from devices.instants import HOUR_S

_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 10.0


class InfluxTask(BackgroundTask):
    name = "influx"

    def applies(self) -> bool:
        return self.site.influxdb is not None

    def prepare(self) -> None:
        from controller.history.influx import InfluxExporter

        assert self.site.influxdb is not None
        self._exporter = InfluxExporter(self.site.influxdb, self.site.id, self.service.history)
        self._rejected, self._rejected_at = 0, -math.inf

    def run(self, stop: threading.Event) -> None:
        """After `stop`, one last batch is sent."""
        pause_s, stopping = _PAUSE_S, False
        while not stopping:
            stopping = stop.wait(pause_s)
            try:
                while self._exporter.export_batch() and not stop.is_set():
                    pass
            except HubkeeperError as error:
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
                message = f"{error}. The history waits in SQLite, and will be sent."
                self.service.state_troubles("influxdb", {"influxdb": message})
            else:
                pause_s = _PAUSE_S
                self.service.state_troubles("influxdb", self._rejections())
        self._exporter.close()

    def _rejections(self) -> dict[str, str]:
        """They stay an alarm for an hour after the last."""
        if self._exporter.rejected_lines != self._rejected:
            self._rejected, self._rejected_at = self._exporter.rejected_lines, time.monotonic()
        if time.monotonic() - self._rejected_at > HOUR_S:
            return {}
        return {"rejected": f"InfluxDB has rejected {self._rejected} lines; the log says why."}
