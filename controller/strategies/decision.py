"""What goes into a control step's plan, and what comes out of the step."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

from pydantic import JsonValue

from controller.estimation.record import Record
from controller.estimation.state import State
from controller.forecast.forecast import Forecast
from controller.model.plan import Plan
from controller.model.problem import Problem
from devices.messages import Alarm, Command, Message, Setpoint


class Solver(Protocol):
    def plan(self, problem: Problem, deadline_s: float | None = None) -> Plan: ...


@dataclass(frozen=True)
class Situation:
    """All that a step takes from the observations, so that they may change while it solves."""

    now_s: float
    state: State
    forecast: Forecast
    problem: Problem
    rules: dict[str, Command]
    alarms: list[Alarm]
    prepared: dict[str, Any] = field(default_factory=dict)
    """What each routine hands from one of its hooks to the next."""

    def with_note(self, key: str, note: JsonValue) -> Self:
        """Remember this from now on, and let this step's plan see it."""
        state = self.state.with_note(key, note)
        return replace(self, state=state, problem=replace(self.problem, notes=state.notes))


@dataclass(frozen=True)
class Decision:
    id: str
    situation: Situation
    state: State
    plan: Plan | None
    """None if the last plan or the safe rules had to stand in."""
    setpoints: dict[str, Setpoint]
    alarms: list[Alarm]
    messages: dict[str, Message] = field(default_factory=dict)
    """To be published retained, by topic below the site's prefix. They are stored first."""
    records: list[Record] = field(default_factory=list)
    """What routines add to the history."""
    unrecorded: frozenset[str] = frozenset()
    """The topics of messages that only repeat another, and are left out of the history."""
    status: str = "optimal"
    """Or the fallback in use: `feasible`, `simplified`, `last_plan` or `rules`."""
