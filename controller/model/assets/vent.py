"""A vent: it takes any surplus, up to its capacity."""

from controller.model.assets.base import Asset
from controller.model.equations import Equations
from controller.model.plan import Plan
from controller.model.problem import Problem
from devices.kinds.vent import Vent
from devices.messages import Command


class VentAsset(Asset[Vent]):
    def formulate(self, equations: Equations) -> None:
        power_kw = equations.variable(
            "power_kw", upper=lambda problem: self.when_available(problem, self.kind.capacity_kw)
        )
        equations.report("power_kw", power_kw)

    def commands(self, plan: Plan, problem: Problem, steps: int) -> list[Command]:
        powers_kw = plan.schedule[self.name]["power_kw"][:steps].clip(0, self.kind.capacity_kw)
        if not problem.is_islanded(self.kind.carrier):
            # Following the meter would shed what the plan means to sell.
            return [Command(mode="power", power_kw=power_kw) for power_kw in powers_kw.tolist()]
        return [
            Command(mode="follow", power_kw=power_kw, marginal_price=0.0)
            for power_kw in powers_kw.tolist()
        ]
