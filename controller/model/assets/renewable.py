"""PV and wind: what the weather offers, less what is curtailed."""

from controller.forecast.wind import wind_power_kw
from controller.model.assets.base import Asset
from controller.model.assets.meter import MeterOutlook, meter_outlook
from controller.model.equations import Equations
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.solver.arrays import Floats
from devices.kinds.renewable import Photovoltaic, Wind
from devices.messages import Command
from devices.ports import Bus


class RenewableAsset(Asset[Photovoltaic | Wind]):
    def formulate(self, equations: Equations) -> None:
        available_kw = equations.parameter("available_kw", self.available_kw)
        curtailed_kw = [0.0] * len(equations.steps)
        if self.kind.curtailable:
            curtailed_kw = equations.variable(
                "curtailed_kw", upper=lambda p: self.available_kw(p) * self.when_available(p, 1.0)
            )
            # Where it makes no difference, let it run.
            equations.regularise(lambda problem: 1e-5 * problem.usual_price, curtailed_kw)
        equations.report("power_kw", lambda t: available_kw[t] - curtailed_kw[t])
        equations.report("curtailed_kw", curtailed_kw)

    def formulate_coarse(self, equations: Equations) -> None:
        if self.kind.curtailable:
            self.formulate(equations)
            self.connect(equations)

    def fixed_flows_kw(self, problem: Problem) -> dict[Bus, Floats]:
        powers = {} if self.kind.curtailable else {"power_kw": self.available_kw(problem)}
        return self.kind.flows_kw(powers)

    def available_kw(self, problem: Problem) -> Floats:
        source = self.kind
        if isinstance(source, Wind) and source.speed_m_s:
            return wind_power_kw(source, problem.values(source.speed_m_s))
        assert source.available_kw, "a turbine has one key or the other"
        return problem.values(source.available_kw).clip(0, source.capacity_kw)

    def usual_kw(self, problem: Problem) -> Floats:
        return problem.mean(self.available_kw(problem))

    def commands(self, plan: Plan, problem: Problem, steps: int) -> list[Command]:
        if not self.kind.curtailable:
            return []
        meter = meter_outlook(plan, problem, "electricity")
        return [self._command(t, kw, meter) for t, kw in enumerate(self.planned_kw(plan, steps))]

    def _command(self, t: int, planned_kw: float, meter: MeterOutlook | None) -> Command:
        """Its power is a cap. It holds back only where the meter shows that feeding in costs."""
        capacity_kw = self.kind.capacity_kw
        if meter and meter.import_price[t] < 0:
            return Command(mode="follow", maximum_kw=0.0, marginal_price=0.0)
        if meter is None or meter.export_price[t] < 0:
            return Command(mode="follow", power_kw=planned_kw, marginal_price=0.0)
        if (floor_kw := meter.floor_kw[t]) is None:
            return Command(mode="power", power_kw=capacity_kw)
        return Command(mode="follow", power_kw=capacity_kw, target_kw=floor_kw, marginal_price=0.0)
