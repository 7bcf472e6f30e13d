"""Hears what each device reports, without the service, and what is odd about it."""

import math
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import Any

from paho.mqtt.client import MQTTMessage

from controller.estimation.balance import fresh_values, remainder_kw
from controller.estimation.observations import Observations
from controller.integrations.stations import mapped_drivers, modbus_drivers
from controller.site.model import Site
from devices.capabilities import FollowsMeter
from devices.errors import InputError
from devices.instants import CLOCK_TOLERANCE_S, MINUTE_S
from devices.messages import Status, Telemetry, decode
from devices.modbus import ModbusDriver
from devices.mqtt import Broker, Link
from devices.topics import Topics
from hubkeeper.doctor.doubts import find_doubts

_POLL_S = 0.2
_MODBUS_EVERY_S = 2.0
_FOLLOWING_S = 30.0


class Listener:
    def __init__(self, site: Site, broker: Broker) -> None:
        self.observations = Observations(site)
        self.controller = "has not been heard"
        self._site, self._topics, self._lock = site, Topics(site.id), threading.RLock()
        self._refusals: dict[str, list[str]] = defaultdict(list)
        role = f"doctor:{uuid.uuid4().hex[:8]}"
        heard = [
            self._topics.of("devices", "+", "telemetry"),
            self._topics.of("controller", "status"),
        ]
        self.link = Link(broker, f"{site.id}:{role}", heard, self._on_message)
        self._mapped = mapped_drivers(site, broker, role)
        self._modbus: dict[str, ModbusDriver] = {}
        self._silent_s: dict[str, float] = {}
        """How long each device took to give its power."""

    def listen(self, seconds: float, stop: threading.Event, tick: Callable[[float], None]) -> None:
        """Until every device has given all that it should, or the time is up."""
        started, polled_s = time.monotonic(), -math.inf
        with ExitStack() as cleanup:
            self.link.start()
            cleanup.callback(self.link.stop)
            for driver in self._mapped.values():
                cleanup.enter_context(driver.connected(commanding=False))
            self._modbus = modbus_drivers(self._site, self._site.connections.modbus, cleanup)
            while not stop.wait(_POLL_S) and (waited_s := time.monotonic() - started) < seconds:
                tick(waited_s)
                if is_due := waited_s - polled_s >= _MODBUS_EVERY_S:
                    polled_s = waited_s
                self._poll(with_modbus=is_due)
                for name, latest in self.observations.latest.items():
                    self._silent_s |= {} if "power_kw" in latest else {name: waited_s}
                if self.link.trouble or (self.link.ready.is_set() and self._has_heard_all()):
                    break
            self._poll(with_modbus=True)  # So that the balance is that of one moment.

    def devices(self, now_s: float) -> dict[str, dict[str, Any]]:
        doubts = {name: list(self._own_doubts(name, now_s)) for name in self._site.devices}
        for name, text in find_doubts(self.observations, now_s):
            doubts[name].append(text)
        found = {}
        for name in [name for name, kind in self._site.devices.items() if kind.readings()]:
            latest = self.observations.latest[name]
            readings = {key: reading.value for key, reading in latest.items()}
            age_s = max(now_s - self.observations.last_heard_s(name), 0.0) if latest else None
            if name == self._site.connections.remainder:
                left_kw = remainder_kw(self.observations, name, now_s)
                readings, age_s = {} if left_kw is None else {"power_kw": left_kw}, None
            found[name] = {"readings": readings, "age_s": age_s, "doubts": doubts[name]}
        strangers = self._refusals.keys() - self._site.devices.keys()
        return found | {
            name: {"readings": {}, "age_s": None, "doubts": self._refusals[name]}
            for name in sorted(strangers)[:20]
        }

    def _own_doubts(self, name: str, now_s: float) -> Iterator[str]:
        driver = self._modbus.get(name) or (name in self._mapped and self._mapped[name].readings)
        explained = driver.doubts if driver else {}
        yield from self._refusals[name]
        if name in self._mapped and "subscription" in self._mapped[name].link.trouble:
            yield self._mapped[name].link.trouble
        yield from (f"{key}: {text}" for key, text in explained.items())
        silent_s = self._silent_s.get(name, 0.0)
        is_slow = silent_s > _FOLLOWING_S and "power_kw" in self.observations.latest[name]
        if is_slow and self._is_followed(name):
            yield (
                f"its power took {silent_s:.0f} s to come, which is too slow to follow the meter; "
                "make it report every 20 s, or give the store `setpoint: power`"
            )
        for key in [] if self._refusals[name] else self._missing(name, now_s):
            if key in self.observations.latest[name]:
                yield f"{key} is stale; check the gateway's clock"
            elif key not in explained:
                wiring = self._site.connections.mqtt.get(name)
                topic = (
                    wiring.readings[key].topic if wiring else self._topics.device(name, "telemetry")
                )
                yield f"no {key} came on {topic}"

    def _is_followed(self, name: str) -> bool:
        """Whether it is a store that follows a meter, or that meter."""
        for store, kind in self._site.devices_of(FollowsMeter).items():
            meter = self._site.connection(self._site.devices[store].meter_port().bus)
            if meter and kind.setpoint == "follow" and name in (store, meter[0]):
                return True
        return False

    def _missing(self, name: str, now_s: float) -> list[str]:
        connections = self._site.connections
        wanted = [key for key, each in self._site.devices[name].readings().items() if each.required]
        if wiring := connections.mqtt.get(name) or connections.modbus.get(name):
            wanted = list(wiring.readings)
        with self._lock:
            fresh = fresh_values(self.observations, name, now_s)
        return [key for key in wanted if key not in fresh and name != connections.remainder]

    def _has_heard_all(self) -> bool:
        return not any(self._missing(name, time.time()) for name in self._site.devices)

    def _poll(self, with_modbus: bool) -> None:
        for name, mapped in self._mapped.items():
            mapped.read()  # This also sends its keep-alive.
            if telemetry := mapped.readings.report(time.time()):
                self._take(name, telemetry)
        for name, driver in self._modbus.items() if with_modbus else ():
            try:
                self._take(name, Telemetry(time=time.time(), **driver.read()))
            except OSError as error:
                self._refusals[name], driver.doubts = [str(error)], {}

    def _take(self, name: str, telemetry: Telemetry) -> None:
        with self._lock:
            screened = self.observations.screen(name, telemetry)
            self._refusals[name] = screened.refusals
            if (ahead_s := telemetry.time - time.time()) > CLOCK_TOLERANCE_S:
                self._refusals[name] = [f"its clock is {ahead_s / MINUTE_S:.0f} min ahead of ours"]
            else:
                values, interval_s = screened.values, telemetry.interval_s
                self.observations.add_readings(name, telemetry.time, interval_s, values)

    def _on_message(self, message: MQTTMessage) -> None:
        match self._topics.levels(message.topic):
            case ["devices", name, _] if name not in self._site.devices:
                self._refusals[name] = ["it reports, but the site file has no such device"]
            case ["devices", name, _]:
                try:
                    self._take(name, decode(Telemetry, message.payload))
                except InputError as error:
                    self._refusals[name] = [f"its message is refused: {error}"]
            case _:
                with suppress(InputError):
                    self.controller = f"is {decode(Status, message.payload).status}"
