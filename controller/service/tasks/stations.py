"""The stations that the service runs itself: for mapped devices, and for the remainder."""

import math
import threading
import time
from collections.abc import Mapping

from controller.estimation.balance import remainder_kw
from controller.service.clock import SimulatedClock
from controller.service.runtime import Runtime
from controller.service.tasks.base import BackgroundTask
from devices.gateway import Gateway
from devices.messages import Telemetry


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
    """It reports for the load that has no meter."""

    name = "remainder"

    def applies(self) -> bool:
        is_simulated = isinstance(self.service.clock, SimulatedClock)
        return bool(self.site.connections.remainder) and not is_simulated

    def run(self, stop: threading.Event) -> None:
        from controller.integrations.stations import run_stations

        name = self.site.connections.remainder or ""
        gateway = _RemainderGateway(name, self.service)
        run_stations(self.site, self.service.broker, {name: gateway}, {}, stop)


class _RemainderGateway(Gateway):
    """Its own driver. It has a reading only when the connection's meter has a new one."""

    def __init__(self, name: str, runtime: Runtime) -> None:
        super().__init__(runtime.site.devices[name], self)
        connection = runtime.site.connection(self.kind.meter_port().bus)
        assert connection, "checked when the site is loaded"
        self._name, self._meter, self._runtime = name, connection[0], runtime
        self._metered_s = -math.inf

    def read(self) -> Mapping[str, float]:
        observations, now_s = self._runtime.observations, time.time()
        with self._runtime.lock:
            meter = observations.fresh(self._meter, "power_kw", now_s)
            power_kw = remainder_kw(observations, self._name, now_s)
        if meter is None or power_kw is None or meter.time_s == self._metered_s:
            return {}
        self._metered_s = meter.time_s
        # The others are not read at one instant, so a sudden change can overshoot for a moment.
        return {"power_kw": max(power_kw, self._readings["power_kw"].low)}

    def apply(self, values: Mapping[str, float]) -> None:
        """A load takes no commands."""

    def report(self, now_s: float) -> Telemetry | None:
        """As old as the meter's reading."""
        telemetry = super().report(now_s)
        return telemetry and Telemetry(time=self._metered_s, **telemetry.readings)
