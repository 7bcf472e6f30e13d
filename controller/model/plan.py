"""A plan: what every device is to do, what that costs, and what had to give."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.site.timeline import Horizon
from controller.solver.arrays import Floats
from devices.messages import Alarm
from devices.ports import Bus

if TYPE_CHECKING:
    from controller.solver.extensive_form import ExtensiveForm
    from controller.solver.highs import Solution


@dataclass(frozen=True)
class Concession:
    """A soft constraint that the plan breaks."""

    subject: str
    code: str
    message: str
    probability: float
    amount: float = math.inf
    """The most by which it is broken."""

    def alarm(self, now_s: float) -> Alarm:
        return Alarm(code=self.code, subject=self.subject, message=self.message, since=now_s)


@dataclass(frozen=True)
class Plan:
    horizon: Horizon
    status: str
    """`optimal` if it is proven within the site's gap, else `feasible`."""
    objective: float
    bound: float
    expected_cost: float
    cvar: float
    probabilities: Floats
    scenario_costs: Floats
    outcomes: dict[str, dict[str, Floats]]
    """Each device's quantities as (scenario, step)."""
    marginal_prices: dict[Bus, Floats]
    """What one more kWh of demand would cost in each step."""
    duals: dict[tuple[str, str], Floats]
    """By owner and constraint: the change in cost if its right-hand side rose by one."""
    concessions: list[Concession]
    seconds: float = 0.0
    details: dict[str, Any] = field(default_factory=dict)
    """What the strategy adds, as plain data. `plan --json` prints it beside the rest."""
    remarks: list[str] = field(default_factory=list)
    """The gist of `details`, as lines for people."""
    here_and_now: dict[tuple[str, str], Floats] = field(default_factory=dict)
    """By owner and decision: its values from the first step, as far as all scenarios share them."""
    costs: dict[str, float] = field(default_factory=dict)
    """The expected cost, by the device that causes it."""
    solved: "tuple[ExtensiveForm, Solution] | None" = None
    """The program and its solution, if the problem asked for them."""

    @property
    def gap(self) -> float:
        return abs(self.objective - self.bound) / max(abs(self.objective), 1e-9)

    @cached_property
    def schedule(self) -> dict[str, dict[str, Floats]]:
        """Each device's quantities, as their mean over the scenarios."""
        return {
            owner: {name: self.probabilities @ values for name, values in quantities.items()}
            for owner, quantities in self.outcomes.items()
        }


def conditional_value_at_risk(costs: Floats, probabilities: Floats, confidence: float) -> float:
    """The mean of the worst 1 − `confidence` of the costs."""
    order = np.argsort(costs)[::-1]
    tail = np.diff(np.minimum(np.cumsum(probabilities[order]), 1 - confidence), prepend=0.0)
    return float(tail @ costs[order] / tail.sum())
