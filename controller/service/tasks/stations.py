"""The stations that the service runs itself: for mapped devices, and for the remainder."""

import threading
import time
from collections.abc import Mapping

from controller.estimation.balance import remainder_kw
from controller.service.clock import SimulatedClock
from controller.service.tasks.base import BackgroundTask
from devices.gateway import Gateway


class MappingTask(BackgroundTask):
    """Translates for the devices that have MQTT topics of their own."""

    name = "mapping"

    def applies(self) -> bool:
        """On a simulated clock the simulator plays every device, and real ones are left alone."""
        is_simulated = isinstance(self.service.clock, SimulatedClock)
        return bool(self.site.connections.mqtt) and not is_simulated

    def run(self, stop: threading.Event) -> None:
        from controller.integrations.stations import run_mapped

        run_mapped(self.site, self.service.broker, stop)


class RemainderTask(BackgroundTask):
    """It reports for the load that has no meter, as its driver."""

    name = "remainder"

    def applies(self) -> bool:
        self._name = self.site.connections.remainder or ""
        return bool(self._name) and not isinstance(self.service.clock, SimulatedClock)

    def run(self, stop: threading.Event) -> None:
        from controller.integrations.stations import run_stations

        gateway = Gateway(self.site.devices[self._name], self)
        run_stations(self.site, self.service.broker, {self._name: gateway}, {}, stop)

    def read(self) -> Mapping[str, float]:
        with self.service.lock:
            power_kw = remainder_kw(self.service.observations, self._name, time.time())
        reading = self.site.devices[self._name].readings()["power_kw"]
        # The others are not read at one instant, so a sudden change can overshoot for a moment.
        return {} if power_kw is None else {"power_kw": max(power_kw, reading.low)}

    def apply(self, values: Mapping[str, float]) -> None:
        """A load takes no commands."""
