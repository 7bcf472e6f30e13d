"""The points at which a stage takes part in the control step, and what it is handed there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol, Self

from pydantic import JsonValue

from controller.estimation.observations import Observations
from controller.estimation.record import Record
from controller.estimation.state import State
from controller.forecast.forecast import Forecast
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.site.model import Site
from devices.instants import to_iso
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
    """What each stage hands from one of its hooks to the next."""

    def with_note(self, key: str, note: JsonValue) -> Self:
        """Remember this from now on, and let this step's plan see it."""
        state = self.state.with_note(key, note)
        return replace(self, state=state, problem=replace(self.problem, notes=state.notes))


@dataclass(frozen=True)
class Decision:
    situation: Situation
    state: State
    plan: Plan | None
    """None if the last plan or the safe rules had to stand in."""
    status: str
    """`optimal`, or the fallback in use: `feasible`, `simplified`, `last_plan` or `rules`."""
    setpoints: dict[str, Setpoint]
    alarms: list[Alarm]
    messages: dict[str, Message] = field(default_factory=dict)
    """To be published retained, by topic below the site's prefix. They are stored first."""
    records: list[Record] = field(default_factory=list)
    """What stages add to the history."""
    unrecorded: frozenset[str] = frozenset()
    """The topics of messages that only repeat another, and are left out of the history."""

    @property
    def id(self) -> str:
        return to_iso(self.situation.now_s)

    def adding(self, messages: Mapping[str, Message], records: Sequence[Record] = ()) -> Self:
        return replace(
            self, messages={**self.messages, **messages}, records=[*self.records, *records]
        )


class Stage:
    """It does no I/O, and what it must remember between steps goes in the state's `notes`."""

    name: ClassVar[str]
    is_urgent: ClassVar[bool] = True
    """Whether a new message on one of its inbound topics calls for a plan at once."""

    def __init__(self, site: Site) -> None:
        self.site = site

    def applies(self) -> bool:
        raise NotImplementedError

    def inbound(self) -> dict[str, type[Message]]:
        """The topics below the site's prefix whose messages it reads in `observations.messages`."""
        return {}

    def outbound(self) -> dict[str, type[Message]]:
        """The topics on which it may put retained messages into a decision."""
        return {}

    def assess(self, situation: Situation, observations: Observations) -> Situation:
        """Take what it needs from the observations. It must be quick: ingestion waits for it."""
        return situation

    def before_plan(self, situation: Situation, solver: Solver) -> Situation:
        """Solve what must be settled before this step's own plan, such as a day-ahead stage."""
        return situation

    def after_plan(self, decision: Decision) -> Decision:
        """Add messages, records and notes. The decision may have no plan."""
        return decision

    def single_plan(self, problem: Problem, observations: Observations) -> Problem:
        """What `hubkeeper plan` solves in place of `problem`: any day-ahead stage."""
        return problem
