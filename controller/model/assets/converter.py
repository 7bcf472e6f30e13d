"""A converter: output = input × efficiency (or COP), up to its capacity."""

import numpy as np

from controller.model.assets.base import Asset
from controller.model.assets.meter import follow_price, meter_outlook
from controller.model.equations import Equations
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.solver.arrays import Floats
from devices.kinds.converter import Converter, HeatPump
from devices.messages import Command

_LEAST_COP_SHARE = 0.3


class ConverterAsset(Asset[Converter]):
    def formulate(self, equations: Equations) -> None:
        device = self.kind
        output_kw = self.power(equations, "power_kw", device.capacity_kw)
        input_per_output = equations.parameter("input_per_output", self._input_per_output)
        if not device.source:
            equations.pay(lambda problem: problem.fuel_cost_per_kwh(self.name), output_kw)
        equations.report("power_kw", output_kw)
        equations.report("input_kw", lambda t: input_per_output[t] * output_kw[t])

    def _input_per_output(self, problem: Problem) -> Floats:
        device, share = self.kind, np.ones(len(problem.horizon))
        if isinstance(device, HeatPump) and device.source_c:
            warmer_k = problem.values(device.source_c) - device.rated_source_c
            share = np.maximum(1 + device.cop_change_per_k * warmer_k, _LEAST_COP_SHARE)
        return 1 / (device.output_per_input * share)

    def commands(self, plan: Plan, problem: Problem, steps: int) -> list[Command]:
        """It follows the demand, since no forecast of heat or cooling is ever exact."""
        device = self.kind
        if device.source:
            costs = plan.marginal_prices[device.source] * self._input_per_output(problem)
        else:
            costs = problem.fuel_cost_per_kwh(self.name)
        meter, prices = meter_outlook(plan, problem, device.product), problem.mean(costs)
        # Beside a network, it leaves to the network whatever the network does for less.
        return [
            Command(
                mode="follow",
                power_kw=power_kw,
                minimum_kw=power_kw if meter and prices[t] < meter.export_price[t] else None,
                maximum_kw=power_kw if meter and prices[t] > meter.import_price[t] else None,
                ceiling_kw=meter.ceiling_kw[t] if meter else None,
                marginal_price=follow_price(prices[t]),
            )
            for t, power_kw in enumerate(self.planned_kw(plan, steps))
        ]
