"""Injects faults into the simulated sensors, devices and messages, as their schedule says."""

import math
import random
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import get_args

from devices.gateway import TOLD, Gateway
from devices.instants import HOUR_S, MINUTE_S
from devices.kinds.base import Kind
from devices.messages import Telemetry
from devices.meter import LIMITS
from simulator.fault_file import InjectedFault, MessageFault, SensorFault
from simulator.plant.grid import GridPhysics
from simulator.plant.hub import Plant
from simulator.plant.sensors import SimulatedDriver

_LIFTED_KW = 1e6
_UNMEASURED = (TOLD, *LIMITS)
_MESSAGE_FAULTS, _SENSOR_FAULTS = get_args(MessageFault), get_args(SensorFault)


class FaultSchedule:
    """Which faults are in force. It also stands between each gateway and the controller."""

    def __init__(self, faults: Sequence[InjectedFault], start_s: float, seed: int) -> None:
        self.is_empty = not faults
        self.random = random.Random(f"{seed} faults")
        self._start_s = self._now_s = start_s
        self._coming = deque(sorted(faults, key=lambda fault: fault.after_hours))
        self._active: list[InjectedFault] = []
        self._held: list[tuple[float, Callable[[], object]]] = []
        self._lock = threading.Lock()
        self.advance(start_s)

    def advance(self, now_s: float) -> None:
        """Begin and end faults, and hand over the delayed messages that are due."""
        self._now_s, hours = now_s, (now_s - self._start_s) / HOUR_S
        begun = list(self._active)
        while self._coming and self._coming[0].after_hours <= hours:
            begun.append(self._coming.popleft())
        self._active = [f for f in begun if hours < f.after_hours + (f.hours or math.inf)]
        with self._lock:
            due = [deliver for due_s, deliver in self._held if due_s <= now_s]
            self._held = [entry for entry in self._held if entry[0] > now_s]
        for deliver in due:
            deliver()

    def on(self, device: str, *names: str) -> list[InjectedFault]:
        return [fault for fault in self._active if fault.device == device and fault.fault in names]

    def disturbs_messages(self, device: str) -> bool:
        return bool(self.on(device, *_MESSAGE_FAULTS))

    def silences_meter(self, device: str) -> bool:
        """Whether no fresh reading of its power gets through."""
        if self.is_empty:
            return False
        is_silent = any(fault.reading in (None, "power_kw") for fault in self.on(device, "silent"))
        return is_silent or any(fault.share == 1 for fault in self.on(device, "lost", "delayed"))

    def carry(self, device: str, deliver: Callable[[], object]) -> None:
        """Pass on one message to or from a device: once, twice, late or never."""
        for fault in self.on(device, *_MESSAGE_FAULTS):
            if self.random.random() >= fault.share:
                continue
            if fault.fault == "repeated":
                deliver()
                continue
            if fault.fault == "delayed":
                with self._lock:
                    self._held.append((self._now_s + fault.delay_minutes * MINUTE_S, deliver))
            return
        deliver()

    def strike(self, plant: Plant, name: str, driver: SimulatedDriver) -> None:
        """Put a device into the state that its faults call for in the coming tick."""
        device, is_tripped = plant.devices[name], bool(self.on(name, "trip"))
        if isinstance(device, GridPhysics):
            device.outage = bool(self.on(name, "outage"))
            lowered = self.on(name, "import_limit", "export_limit")
            device.lowered_kw = dict.fromkeys(device.lowered_kw, _LIFTED_KW)
            device.lowered_kw |= {f"{fault.fault}_kw": fault.limit_kw for fault in lowered}
        if is_tripped:
            device.trip()
        elif not driver.obeys and not device.kind.limits():
            device.told = {}
        driver.obeys = not (is_tripped or self.on(name, "ignores_commands"))


class FaultyGateway(Gateway):
    """Sensor faults show in what it reports. The device's own regulation has sensors of its own."""

    def __init__(
        self, kind: Kind, driver: SimulatedDriver, name: str, faults: FaultSchedule
    ) -> None:
        super().__init__(kind, driver)
        self._name = name
        self._faults = faults
        self._reported: dict[str, float] = {}

    def report(self, now_s: float) -> Telemetry | None:
        telemetry = super().report(now_s)
        if telemetry is None or self._faults.is_empty:
            return telemetry
        readings = dict(telemetry.readings)
        if "connected" in readings:  # A level is as at this instant, and not as in the last tick.
            readings["connected"] = float(not self._faults.on(self._name, "outage"))
        faults = self._faults.on(self._name, *_SENSOR_FAULTS)
        for fault in faults:
            for key in [
                key for key in readings if fault.reading in (None, key) and key not in _UNMEASURED
            ]:
                self._distort(readings, key, fault)
        if "power_kw" not in readings:
            readings.pop(TOLD, None)
        self._reported |= readings
        if readings == telemetry.readings:
            return telemetry
        if not readings:
            return None
        return Telemetry(time=now_s, interval_s=telemetry.interval_s, **readings)

    def _distort(self, readings: dict[str, float], key: str, fault: InjectedFault) -> None:
        if fault.fault == "silent":
            del readings[key]
        elif fault.fault == "stuck":
            readings[key] = self._reported.get(key, readings[key])
        elif fault.fault == "noisy":
            readings[key] *= self._faults.random.gauss(1, fault.noise)
        else:
            readings[key] *= fault.factor
