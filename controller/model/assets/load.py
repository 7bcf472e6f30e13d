"""A load: power = demand + shift − shed. Each day's shifts add up to nothing."""

from functools import partial

import numpy as np

from controller.estimation.observations import Observations
from controller.estimation.state import DeviceState
from controller.model.assets.base import Asset
from controller.model.assets.daily import metered_kw, require_daily_energy, today_so_far
from controller.model.equations import Equations, per_kwh
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.solver.arrays import Floats
from controller.solver.formulation import Expression, Variable
from devices.kinds.load import Load, Shedding, Shifting
from devices.messages import Command
from devices.ports import Bus

# Shares of the penalty price, so that any load that may be shed goes before one that may not.
_SHED_WEIGHT = 0.4
_SHED_WEIGHT_PER_PRIORITY = 0.1
_SHED_KW = 0.01


class LoadAsset(Asset[Load]):
    def initial_state(self) -> DeviceState:
        return {"ahead_kwh": 0.0, "day": -1.0} if self.kind.shifting else {}

    def observe(self, state: DeviceState, observations: Observations, now_s: float) -> DeviceState:
        """Today's shifts are counted afresh from the history, which outlives a restart."""
        if not self.kind.shifting:
            return state
        today = today_so_far(self.site.timeline, now_s)
        shifts_kw = np.nan_to_num(metered_kw(observations, self.name, "shift_kw", today))
        day = float(self.site.timeline.local_days(now_s))
        return {"ahead_kwh": float(shifts_kw @ today.hours), "day": day}

    def formulate(self, equations: Equations) -> None:
        load, demand_kw = self.kind, equations.parameter("demand_kw", self.kind.power_kw)
        power_kw = list(demand_kw.values())
        if load.shifting:
            shift_kw = self._shift(equations, load.shifting)
            power_kw = [power_kw[t] + shift_kw[t] for t in equations.steps]
        if load.shedding:
            shed_kw = self._shed(equations, load.shedding)
            power_kw = [power_kw[t] - shed_kw[t] for t in equations.steps]
        if load.shifting and load.shedding:
            equations.constraint("draws", lambda t: power_kw[t] >= 0)
        equations.report("power_kw", power_kw)

    def _shift(self, equations: Equations, shifting: Shifting) -> list[Expression]:
        most_up_kw = partial(self._movable_kw, shifting.up_fraction)
        most_down_kw = partial(self._movable_kw, shifting.down_fraction)
        up_kw = equations.variable("up_kw", upper=most_up_kw, timing="here_and_now")
        down_kw = equations.variable("down_kw", upper=most_down_kw, timing="here_and_now")
        shift_kw = [up_kw[t] - down_kw[t] for t in equations.steps]
        require_daily_energy(equations, self.site.timeline, shift_kw.__getitem__, lambda _: 0.0)
        equations.pay(lambda _: shifting.compensation_price, lambda t: up_kw[t] + down_kw[t])
        # Where it gains nothing, leave people alone.
        equations.regularise(lambda p: 1e-5 * p.usual_price, lambda t: up_kw[t] + down_kw[t])
        equations.report("shift_kw", shift_kw)
        return shift_kw

    def fixed_flows_kw(self, problem: Problem) -> dict[Bus, Floats]:
        return self.kind.flows_kw({"power_kw": problem.values(self.kind.power_kw)})

    def usual_kw(self, problem: Problem) -> Floats:
        return problem.expected(self.kind.power_kw)

    def _movable_kw(self, share: float, problem: Problem) -> Floats:
        return np.maximum(problem.values(self.kind.power_kw), 0) * self.when_available(
            problem, share
        )

    def _shed(self, equations: Equations, shedding: Shedding) -> Variable:
        weight = _SHED_WEIGHT + _SHED_WEIGHT_PER_PRIORITY * shedding.priority
        text = f"Up to {{amount}} kW of {self.name} are shed {{when}}"
        most_kw = partial(self._movable_kw, shedding.fraction)
        shed_kw = equations.slack("shed", per_kwh(weight), text, _SHED_KW, upper=most_kw)
        equations.pay(lambda _: shedding.compensation_price, shed_kw)
        equations.report("shed_kw", shed_kw)
        return shed_kw

    def commands(self, plan: Plan, problem: Problem, steps: int) -> list[Command]:
        if not self.kind.limits():
            return []
        outcomes, nothing = plan.outcomes[self.name], np.zeros((1, len(plan.horizon)))
        # A cap that suits the worst scenario keeps an island's supply up in all of them.
        is_shed = outcomes.get("shed_kw", nothing) > _SHED_KW
        caps_kw = np.where(is_shed, outcomes["power_kw"], np.inf).min(axis=0).tolist()
        shifts_kw = outcomes.get("shift_kw", nothing)[0].tolist()
        return [self.kind.command(shifts_kw[t], caps_kw[t]) for t in range(steps)]
