"""The live service: the control step, wrapped in MQTT, a scheduler and storage.

The calling thread takes in messages, a second one plans, and each sidecar has its own.
"""

import logging
import queue
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial

from paho.mqtt.client import MQTTMessage

from controller.history.records import alarm_record, decision_records
from controller.history.restore import restore_observations, restore_state, save_state
from controller.history.store import History
from controller.loop.alarms import AlarmBoard, Change
from controller.loop.clock import ServiceClock, SimulatedClock
from controller.loop.decision import Decision
from controller.loop.file_watch import FileWatch
from controller.loop.inbox import Inbox
from controller.loop.publisher import Publisher
from controller.loop.step import ControlStep
from controller.loop.triggers import Triggers
from controller.observations import Observations
from controller.planning.process import PlannerProcess
from controller.sidecars.base import Sidecar
from controller.site.model import Site
from devices.discovery import offered_in
from devices.errors import HubkeeperError
from devices.messages import Alarm
from devices.mqtt import Broker, Link
from devices.topics import Topics

_log = logging.getLogger(__name__)
_BATCH_MESSAGES = 2000
_WATCH_S = 0.25
_FIRST_READINGS_S = 15.0
_ACK_PATIENCE_S = 30.0


class Service:
    def __init__(self, site: Site, broker: Broker, clock: ServiceClock) -> None:
        self.site = site
        self.broker = broker
        self.clock = clock
        self.history = History(site.directory / site.history.file)
        self.observations = Observations(site)
        self.lock = threading.RLock()
        """Guards the observations."""
        self.inbox = Inbox(self.observations, self.history, clock)
        self.alarms = AlarmBoard(self._on_alarms)
        self.decision: Decision | None = None
        self.plans = 0
        self._state = restore_state(self.history)
        self._triggers = Triggers()
        self._files = FileWatch(site)
        self._messages: queue.SimpleQueue[MQTTMessage] = queue.SimpleQueue()
        topics = Topics(site.id)
        self._link = Link(
            broker,
            f"{site.id}:controller",
            self.inbox.subscriptions,
            self._messages.put,
            status_topic=topics.of("controller", "status"),
            durable=True,
        )
        self._publisher = Publisher(self._link, topics)
        self._connections_seen = 0
        self._restored = False
        self._planned_without: frozenset[str] | None = None
        self._started = self._published = time.monotonic()
        self._failure: BaseException | None = None

    def run(self, stop: threading.Event) -> None:
        """Serve until `stop` is set."""
        with ExitStack() as cleanup:
            cleanup.callback(self.history.close)
            cleanup.callback(self._link.stop)
            self._start_sidecars(cleanup, stop)
            solver = PlannerProcess(self.site)
            step = ControlStep(self.site, solver)
            self._start_thread(cleanup, stop, lambda: self._keep_planning(step, stop))
            for ending in (solver.close, self._triggers.close, self.clock.stop, stop.set):
                cleanup.callback(ending)
            self._restore()
            self._publisher.alarms([])
            self._link.start()
            self.clock.start(self._triggers.scheduled)
            watched = 0.0
            while not stop.is_set():
                self._take_messages()
                if time.monotonic() - watched >= _WATCH_S:
                    watched = time.monotonic()
                    self._watch()
        if self._failure:
            raise HubkeeperError(f"the service stopped on an error: {self._failure!r}")

    def _start_thread(
        self, cleanup: ExitStack, stop: threading.Event, work: Callable[[], None]
    ) -> None:
        def guarded() -> None:
            # A service with a dead thread would look alive and do nothing, so it ends instead.
            try:
                work()
            except Exception as error:
                _log.exception("A thread of the service failed")
                self._failure = error
                stop.set()

        thread = threading.Thread(target=guarded)
        thread.start()
        cleanup.callback(thread.join)

    def _start_sidecars(self, cleanup: ExitStack, stop: threading.Event) -> None:
        """They end after the planning does, so that they still see its last decision."""
        every: list[Sidecar] = [make(self) for make in offered_in("controller.sidecars", "SIDECAR")]
        sidecars, done = [sidecar for sidecar in every if sidecar.applies()], threading.Event()
        for sidecar in sidecars:
            sidecar.prepare()
        for sidecar in sidecars:
            self._start_thread(cleanup, stop, partial(sidecar.run, done))
        cleanup.callback(done.set)

    def _restore(self) -> None:
        """As soon as the time is known, which on a simulated clock is not at the start."""
        if not self._restored and (now_s := self.clock.now_s()) is not None:
            with self.lock:
                restore_observations(self.history, self.observations, now_s)
            self._restored = True

    def _take_messages(self) -> None:
        batch = []
        with suppress(queue.Empty):
            batch.append(self._messages.get(timeout=_WATCH_S))
            while len(batch) < _BATCH_MESSAGES:
                batch.append(self._messages.get_nowait())
        if not batch:
            return
        with self.lock:
            intake = self.inbox.take(batch)
            if intake.clock_s is not None and isinstance(self.clock, SimulatedClock):
                self.clock.set(intake.clock_s)
                self._restore()
                self._read_files()
        # Only now is it all on disk.
        for message in batch:
            self._link.acknowledge(message)
        self._publisher.stored(intake.stored)
        for source, alarms in intake.alarms.items():
            self.alarms.state(source, alarms)
        for reason in intake.news:
            self._on_news(reason)

    def _watch(self) -> None:
        """Look for what no message announces."""
        if self._link.connections != self._connections_seen:
            self._connections_seen = self._link.connections
            self._publisher.repeat()
        if (now_s := self.clock.now_s()) is None:
            return
        self._read_files()
        with self.lock:
            missing = self._commandable(self.observations.dropped_out(now_s))
        if self._planned_without is None:
            if not missing or time.monotonic() - self._started > _FIRST_READINGS_S:
                self._triggers.early("start")
        elif missing != self._planned_without:
            for name in sorted(missing ^ self._planned_without):
                self._triggers.early(f"{name} {'dropped out' if name in missing else 'is back'}")
        if time.monotonic() - self._published > _ACK_PATIENCE_S:
            self.state_troubles("unacknowledged", self._unanswered(missing))

    def _read_files(self) -> None:
        now_s = self.clock.now_s() or 0.0
        for name, samples in self._files.changed_series().items():
            with self.lock:
                is_news = self.observations.add_outside(name, samples, now_s)
            if is_news:
                self._on_news(f"new values of {name}")
        self.state_troubles("file", {path.name: why for path, why in self._files.troubles.items()})

    def _on_news(self, reason: str) -> None:
        if self._planned_without is not None:
            self._triggers.early(reason)

    def _commandable(self, devices: frozenset[str]) -> frozenset[str]:
        return frozenset(name for name in devices if self.site.devices[name].limits())

    def _unanswered(self, missing: frozenset[str]) -> dict[str, str]:
        if self.decision is None or self.site.control.mode == "shadow":
            return {}
        return {
            name: f"{name} has not acknowledged its set-point."
            for name, setpoint in self.decision.setpoints.items()
            if name not in missing and self.inbox.acknowledged.get(name) != setpoint.id
        }

    def _keep_planning(self, step: ControlStep, stop: threading.Event) -> None:
        while (reason := self._triggers.take()) is not None:
            with self.lock:
                now_s = self.clock.now_s()
                # Gateways would refuse a second plan for one instant as a repeat.
                if now_s is None or (self.decision and self.decision.situation.now_s == now_s):
                    continue
                situation = step.assess(self._state, self.observations, now_s)
                self._planned_without = self._commandable(situation.problem.dropped_out)
            decision = step.decide(situation)
            if not stop.is_set():  # Stopping kills the solver, which is no cause for a fallback.
                self._carry_out(decision, reason)

    def _carry_out(self, decision: Decision, reason: str) -> None:
        shadow = self.site.control.mode == "shadow"
        with self.history.transaction():
            save_state(self.history, decision.state)
            self.history.add(decision_records(decision, reason, shadow))
        self._state, self.decision, self._published = decision.state, decision, time.monotonic()
        self.plans += 1
        self.alarms.state("plan", decision.alarms)
        self._publisher.decision(decision, reason, shadow)
        when, plan = self.site.timeline.local_text(decision.situation.now_s), decision.plan
        figures = (
            f", {plan.objective:.2f} {self.site.currency} in {plan.seconds:.2f} s" if plan else ""
        )
        _log.info("Plan for %s (%s): %s%s", when, reason, decision.status, figures)

    def state_troubles(self, code: str, troubles: dict[str, str]) -> None:
        """All that is now wrong of one kind, as a message for each subject."""
        now_s = self.clock.now_s() or 0.0
        alarms = [Alarm(code=code, subject=s, message=m, since=now_s) for s, m in troubles.items()]
        self.alarms.state(code, alarms)

    def _on_alarms(self, changes: list[Change], open_alarms: list[Alarm]) -> None:
        now_s = self.clock.now_s() or 0.0
        self.history.add(alarm_record(alarm, opened, now_s) for alarm, opened in changes)
        self._publisher.alarms(open_alarms)
