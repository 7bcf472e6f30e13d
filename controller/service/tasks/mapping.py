"""Translates for the devices that have MQTT topics of their own."""

import threading

from controller.service.clock import SimulatedClock
from controller.service.tasks.base import BackgroundTask


class MappingTask(BackgroundTask):
    name = "mapping"

    def applies(self) -> bool:
        """On a simulated clock the simulator plays every device, and real ones are left alone."""
        is_simulated = isinstance(self.service.clock, SimulatedClock)
        return bool(self.site.connections.mqtt) and not is_simulated

    def run(self, stop: threading.Event) -> None:
        from controller.integrations.stations import run_mapped

        run_mapped(self.site, self.service.broker, stop)
