"""The service's planning thread: it waits for a trigger, runs the control step, and acts on it."""

import logging
import threading
import time
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING

from controller.history.memory import Memory
from controller.history.record import Record
from controller.history.records import decision_records, outlook_records
from controller.history.store import StorageError
from controller.loop.containment import contained
from controller.loop.decision import Decision
from controller.loop.obedience import suspensions
from controller.loop.step import ControlStep
from controller.loop.triggers import Triggers
from controller.planning.process import PlannerProcess
from devices.messages import Alarm

if TYPE_CHECKING:
    from controller.loop.service import Service

_log = logging.getLogger(__name__)
_FIRST_READINGS_S = 15.0
_ACK_PATIENCE_S = 30.0
_RECORDS_AT_ONCE = 2000


class Planning:
    def __init__(self, service: "Service") -> None:
        self.triggers = Triggers()
        self.decision: Decision | None = None
        self.plans = 0
        self.published = self._started = time.monotonic()
        self.busy_since: float | None = None
        self.solver: PlannerProcess | None = None
        self._service = service
        self._site = service.site
        self._shadow = service.site.control.mode == "shadow"
        self._memory = Memory(service.site)
        self._troubles_seen: dict[str, str] | None = None
        """The devices in trouble when the last step began."""

    def restore(self) -> None:
        """A message that was stored may never have gone out, so all of them go out again."""
        with suppress(StorageError):
            self._memory.restore(self._service.history)
        self._repeat_messages()

    def run(self, solver: PlannerProcess, stop: threading.Event) -> None:
        self.solver, step = solver, ControlStep(self._site, solver)
        solver.wait_until_ready()
        while (reason := self.triggers.take()) is not None:
            self.busy_since = time.monotonic()
            failures: list[Alarm] = []
            outcome = "Devices got no new set-points"
            with contained(failures, "planner", outcome, self._service.clock.stamp_s()):
                solver.begin_step()
                self._step(step, reason, stop)
            self._service.alarms.state("step", failures)
            self.busy_since = None

    def on_news(self, reason: str) -> None:
        if self._troubles_seen is not None:  # The first plan will see it anyway.
            self.triggers.early(reason)

    def watch(self, now_s: float) -> None:
        """Ask for a plan when the devices that can be counted on have changed."""
        with self._service.lock:
            if self.busy_since is not None:
                return
            troubles, seen = self._troubles(now_s), self._troubles_seen
            if seen is None:
                has_waited = time.monotonic() - self._started > _FIRST_READINGS_S
                if has_waited or not self._service.observations.dropped_out(now_s):
                    self.triggers.early("start")
            else:
                for name in sorted(troubles.keys() ^ seen.keys()):
                    self.triggers.early(f"{name} {troubles.get(name, 'is back')}")
        if time.monotonic() - self.published > _ACK_PATIENCE_S:
            self._service.state_troubles("unacknowledged", self._unanswered(troubles))

    def _repeat_messages(self) -> None:
        if not self._shadow:
            self._service.publisher.messages(self._memory.retained())

    def _troubles(self, now_s: float) -> dict[str, str]:
        observations, devices = self._service.observations, self._site.devices
        disobedient = suspensions(self._memory.state, observations, now_s)
        silent = (name for name in observations.dropped_out(now_s) if devices[name].limits())
        return (
            dict.fromkeys(disobedient, "ignores its set-point")
            | dict.fromkeys(silent, "dropped out")
            | dict.fromkeys(observations.outages(now_s), "has an outage")
        )

    def _unanswered(self, troubles: dict[str, str]) -> dict[str, str]:
        setpoints = self.decision.setpoints if self.decision and not self._shadow else {}
        answered = self._service.inbox.reader.acknowledged
        return {
            name: f"{name} has not acknowledged its set-point."
            for name, setpoint in setpoints.items()
            if name not in troubles and answered.get(name) != setpoint.id
        }

    def _step(self, step: ControlStep, reason: str, stop: threading.Event) -> None:
        service = self._service
        with service.lock:
            now_s = service.clock.now_s()
            if now_s is None:
                return
            # Gateways would refuse a second plan for one instant as a repeat.
            if self.decision and self.decision.situation.now_s == now_s:
                for news in set(reason.split("; ")) - {"scheduled"}:
                    self.triggers.early(news)
                return
            if self._memory.turn_to(now_s):
                self._repeat_messages()
            self._troubles_seen = self._troubles(now_s)
            self.triggers.forget_early()
            situation = step.assess(self._memory.state, service.observations, now_s)
        decision = step.decide(situation)
        if not stop.is_set():  # Stopping kills the solver, which is no cause for a fallback.
            self._carry_out(decision, reason)

    def _carry_out(self, decision: Decision, reason: str) -> None:
        """Stored first, so that nothing is promised that a restart would forget."""
        service, now_s = self._service, decision.situation.now_s
        records: list[Record] = []
        failures: list[Alarm] = []
        with contained(failures, "history", "This plan is not fully recorded", now_s):
            records += decision_records(decision, reason, self._shadow)
        state, sent = decision.state, decision.messages
        if self._shadow:  # Nobody got these, so nobody can be held to them later.
            state, sent = state.without_setpoints(), {}
        service.recorder.write(records, self._memory.remember(now_s, state, sent))
        self.decision, self.published = decision, time.monotonic()
        self.plans += 1
        service.alarms.state("plan", decision.alarms + failures)
        service.publisher.decision(decision, reason, self._shadow)
        self._record_outlook(decision)
        when, plan = self._site.timeline.local_text(now_s), decision.plan
        figures = (
            f", {plan.objective:z.2f} {self._site.currency} in {plan.seconds:.2f} s" if plan else ""
        )
        _log.info("Plan for %s (%s): %s%s", when, reason, decision.status, figures)

    def _record_outlook(self, decision: Decision) -> None:
        """After the set-points, and in pieces, so that neither they nor the readings wait."""
        failures: list[Alarm] = []
        now_s, records = decision.situation.now_s, outlook_records(decision)
        with contained(failures, "outlook", "This plan is not fully recorded", now_s):
            while piece := list(islice(records, _RECORDS_AT_ONCE)):
                self._service.recorder.write(piece)
        self._service.alarms.state("outlook", failures)
