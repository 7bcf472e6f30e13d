"""The simulator on MQTT: each device behind the same station that real hardware uses."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from paho.mqtt.client import MQTTMessage

from controller.series.files import named_files
from controller.series.samples import Samples
from controller.site.checks.base import suggestion
from devices.errors import InputError
from devices.instants import HOUR_S, MINUTE_S
from devices.kinds.base import plausible
from devices.messages import (
    Clock,
    Payload,
    PlanSummary,
    SeriesPoint,
    SeriesUpdate,
    Status,
    Telemetry,
    decode,
)
from devices.mqtt import Broker, Link
from devices.topics import Topics
from simulator.actors import make_actors
from simulator.feed import OutsideFeed
from simulator.plant.hub import Violation
from simulator.rig import Rig
from simulator.station import SimulatedStation
from simulator.world import World

_log = logging.getLogger(__name__)
_POINTS_PER_MESSAGE = 1000
_POLL_S = 0.002
_REPEAT_S = 2.0
_PATIENCE_S = 30.0


@dataclass(frozen=True)
class Outcome:
    hours: float
    cost: float
    violations: list[Violation]


class LiveSimulator:
    """At `speed` 1 it keeps the wall clock. At any other it publishes its own time on `clock`,
    and waits at each plan for the controller; infinity runs flat out."""

    def __init__(
        self,
        world: World,
        broker: Broker,
        speed: float = 1.0,
        start_s: float | None = None,
        real: Collection[str] = (),
        served: Collection[str] = (),
    ) -> None:
        site = self._site = world.site
        for name in {*real, *served} - site.devices.keys():
            raise InputError(f"there is no device {name!r}{suggestion(name, site.devices)}")
        self._own_clock, self._speed = speed != 1 or start_s is not None, speed
        start_s = time.time() if start_s is None else start_s
        if self._own_clock:
            start_s = site.timeline.start_of(site.timeline.step_of(start_s))
        self._start_s = start_s // MINUTE_S * MINUTE_S
        self.rig = Rig(world, self._start_s, real, not self._own_clock, served)
        # The controller has these from its files, or from the real devices.
        withheld = {name for columns in named_files(site).values() for name in columns}
        withheld |= {name for device in real for name in site.measured_series[device]}
        self._feed = OutsideFeed(world, self._start_s, withheld)
        self._topics = topics = Topics(site.id)
        clock = (lambda: self.rig.now_s) if self._own_clock else time.time
        self.stations = {
            name: SimulatedStation(self.rig, broker, site.id, name, clock)
            for name in self.rig.gateways
        }
        self._plan: PlanSummary | None = None
        self._controller_online = False
        heard = [topics.of("plan"), topics.of("controller", "status")]
        heard += [topics.device(name, "telemetry") for name in real]
        self._actors = make_actors(world, self.rig)
        self._listeners = {t: (a, shape) for a in self._actors for t, shape in a.heard().items()}
        self._heard: queue.SimpleQueue[tuple[str, Payload]] = queue.SimpleQueue()
        heard += [topics.of(topic) for topic in self._listeners]
        self._link = Link(broker, f"{site.id}:simulator", heard, self._on_message)
        self._stop = threading.Event()

    @contextmanager
    def connected(self, stop: threading.Event) -> Iterator[None]:
        """Every wait inside ends early once `stop` is set."""
        self._stop = stop
        links = [self._link, *(station.link for station in self.stations.values())]
        for link in links:
            link.start()
        try:
            self._wait(lambda: all(link.ready.is_set() for link in links), math.inf)
            yield
        finally:
            with ThreadPoolExecutor(32) as pool:
                pool.map(Link.stop, links)

    def play(self, hours: float = math.inf) -> Outcome:
        rig = self.rig
        self._play(self._start_s + hours * HOUR_S)
        return Outcome((rig.now_s - self._start_s) / HOUR_S, rig.plant.cost, rig.plant.violations)

    def _play(self, end_s: float) -> None:
        rig, period = self.rig, None
        if self._own_clock and not self._wait(lambda: self._controller_online, _REPEAT_S):
            _log.info("Waiting for a controller that runs with --simulated-clock")
            self._wait(lambda: self._controller_online, math.inf)
        while rig.now_s < end_s and not self._stop.is_set():
            tick_started = time.monotonic()
            if rig.report_is_due or period is None:
                self._report()
                period = self._announce(period)
            if self._own_clock:
                self._stop.wait(max(tick_started + rig.tick_s / self._speed - time.monotonic(), 0))
            elif self._stop.wait(max(rig.now_s + rig.tick_s - time.time(), 0)):
                return
            self._deliver_messages()
            rig.advance()
        self._report()
        self._wait(self._all_stored, _REPEAT_S)

    def _report(self) -> None:
        for station in self.stations.values():
            station.report()
        # Series are not sent again, so they wait until somebody is there to hear them.
        if self._controller_online and self._link.ready.is_set():
            for name, samples in self._feed.due(self.rig.now_s).items():
                self._publish_series(name, samples)
        for actor in self._actors:
            for topic, message in actor.speak():
                self._link.publish(self._topics.of(topic), message)

    def _deliver_messages(self) -> None:
        """Between ticks, so that actors never run beside the plant."""
        while not self._heard.empty():
            topic, payload = self._heard.get()
            actor, shape = self._listeners[topic]
            try:
                actor.hear(topic, decode(shape, payload))
            except InputError as error:
                _log.warning("Ignored a message on %s: %s", topic, error)

    def _announce(self, last_period: int | None) -> int:
        """Publish the time. Where a plan is due, hold the plant until its set-points are in."""
        period = self._site.plan_period(self.rig.now_s)
        if not self._own_clock:
            return period
        # Each device has its own connection, so the clock could overtake the readings.
        is_due = period != last_period
        if is_due:
            self._wait(self._all_stored, _PATIENCE_S, self._resend)
        self._tell_time()
        patience_s = _PATIENCE_S + self._site.control.deadline_s
        if is_due and not self._wait(self._is_commanded, patience_s, self._tell_time):
            _log.warning("No plan came; the plant goes on without one")
        return period

    def _tell_time(self) -> None:
        self._link.publish(self._topics.of("clock"), Clock(time=self.rig.now_s))

    def _resend(self) -> None:
        for station in self.stations.values():
            station.resend()

    def _all_stored(self) -> bool:
        return all(each.is_disturbed or not each.unconfirmed for each in self.stations.values())

    def _is_commanded(self) -> bool:
        plan = self._plan
        if plan is None or plan.issued != self.rig.now_s:
            return False
        stations = (self.stations[name] for name in plan.commanded if name in self.stations)
        return all(each.is_disturbed or each.answered_id == plan.id for each in stations)

    def _wait(
        self,
        is_done: Callable[[], bool],
        patience_s: float,
        nudge: Callable[[], None] | None = None,
    ) -> bool:
        """False if patience ran out."""
        started = nudged = time.monotonic()
        while not (is_done() or self._stop.wait(_POLL_S)):
            if time.monotonic() - started > patience_s:
                return False
            if nudge and time.monotonic() - nudged > _REPEAT_S:
                nudged = time.monotonic()
                nudge()
        return True

    def _publish_series(self, name: str, samples: Samples) -> None:
        rows = zip(*(column.tolist() for column in vars(samples).values()), strict=True)
        points = [SeriesPoint(start=start, until=end, value=value) for start, end, value in rows]
        for first in range(0, len(points), _POINTS_PER_MESSAGE):
            update = SeriesUpdate(values=points[first : first + _POINTS_PER_MESSAGE])
            self._link.publish(self._topics.of("series", name), update)

    def _on_message(self, message: MQTTMessage) -> None:
        try:
            match self._topics.levels(message.topic):
                case ["plan"]:
                    self._plan = decode(PlanSummary, message.payload)
                case ["controller", "status"]:
                    self._controller_online = decode(Status, message.payload).status == "online"
                case ["devices", name, "telemetry"]:
                    self._mirror(name, decode(Telemetry, message.payload))
                case levels:
                    self._heard.put(("/".join(levels), message.payload))
        except InputError as error:
            _log.warning("Ignored a message on %s: %s", message.topic, error)

    def _mirror(self, name: str, telemetry: Telemetry) -> None:
        """What real hardware does enters the simulated balances."""
        device = self.rig.plant.devices[name]
        device.readings = plausible(device.kind.readings(), telemetry.readings)
