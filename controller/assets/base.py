"""What every asset does. The defaults suit a device that only measures."""

from typing import ClassVar, Generic

from controller.observations import Observations
from controller.planning.equations import Equations
from controller.planning.plan import Plan
from controller.planning.problem import DeviceState, Problem
from controller.site.model import KindT, Site
from devices.messages import Command


class Asset(Generic[KindT]):
    wraps_others: ClassVar[bool] = False
    """Whether it is formulated after the others, because it alters their flows."""

    def __init__(self, name: str, kind: KindT, site: Site) -> None:
        self.name = name
        self.kind = kind
        self.site = site

    def initial_state(self) -> DeviceState:
        """The state that the site file gives, for when there is no reading."""
        return {}

    def observe(self, state: DeviceState, observations: Observations, now_s: float) -> DeviceState:
        """The state now, from the one at the last plan and the readings since."""
        return state

    def formulate(self, equations: Equations) -> None:
        """Add its decisions, constraints, costs and flows."""

    def couple(self, equations: Equations) -> None:
        """Add constraints that need the flows of all the other assets."""

    def commands(self, plan: Plan, problem: Problem, steps: int) -> list[Command]:
        """What to tell the device in each of the plan's first steps."""
        return []

    def rule(self, state: DeviceState, observations: Observations, now_s: float) -> Command | None:
        """What a controller with no forecast and no solver would tell it."""
        return self.kind.safe_default()

    def when_available(self, problem: Problem, value: float) -> float:
        """`value`, or zero if the device has dropped out."""
        return 0.0 if self.name in problem.dropped_out else value
