"""The points at which a routine takes part in the control step. None of them does I/O."""

from typing import ClassVar

from controller.estimation.observations import Observations
from controller.model.problem import Problem
from controller.site.model import Site
from controller.strategies.decision import Decision, Situation, Solver
from devices.messages import Message


class Stage:
    """It holds nothing between steps: what it must remember goes in the state's `notes`."""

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
