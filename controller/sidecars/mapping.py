"""Translates for the devices that have MQTT topics of their own."""

import threading

from controller.loop.clock import SimulatedClock
from controller.sidecars.base import Sidecar


class MappingSidecar(Sidecar):
    def applies(self) -> bool:
        """On a simulated clock the simulator plays every device, and real ones are left alone."""
        is_simulated = isinstance(self.service.clock, SimulatedClock)
        return bool(self.site.connections.mqtt) and not is_simulated

    def run(self, stop: threading.Event) -> None:
        from controller.connections.stations import run_mapped

        run_mapped(self.site, self.service.broker, stop)


SIDECAR = MappingSidecar
