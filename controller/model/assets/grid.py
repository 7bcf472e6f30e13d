"""A connection: import and export at their prices, within limits, with a monthly peak charge."""

from functools import partial

import numpy as np

from controller.estimation.limits import reported_limits_kw
from controller.estimation.observations import Observations
from controller.estimation.state import DeviceState
from controller.model.assets.base import Asset
from controller.model.equations import Equations
from controller.model.problem import Problem
from controller.solver.arrays import Floats
from controller.solver.formulation import Variable, total
from devices.capabilities import HasTariff
from devices.kinds.grid import Grid
from devices.meter import LIMITS


class GridAsset(Asset[Grid]):
    def initial_state(self) -> DeviceState:
        return {"peak_kw": 0.0, "month": -1.0, "connected": 1.0}

    def observe(self, state: DeviceState, observations: Observations, now_s: float) -> DeviceState:
        state = {key: value for key, value in state.items() if key not in LIMITS}
        state |= reported_limits_kw(observations, self.name)
        state["connected"] = float(self.name not in observations.outages(now_s))
        if not self.kind.peak_price_per_kw:
            return state
        timeline = self.site.timeline
        # Looking back over days, not only to the last plan, takes in readings that came late.
        steps = timeline.step_of(now_s) + np.arange(-3 * timeline.steps_per_day, 1)
        months = timeline.local_months(timeline.starts_of(steps))
        finished = steps[:-1][months[:-1] == months[-1]]
        means_kw = np.nan_to_num(observations.step_means(self.name, "power_kw", finished))
        before_kw = state["peak_kw"] if state["month"] == months[-1] else 0.0
        peak_kw = float(means_kw.max(initial=before_kw))
        return state | {"peak_kw": peak_kw, "month": float(months[-1])}

    def formulate(self, equations: Equations) -> None:
        grid = self.kind
        import_kw = equations.variable("import_kw", upper=partial(self._limit, "import"))
        export_kw = equations.variable("export_kw", upper=partial(self._limit, "export"))
        equations.exclude(import_kw, export_kw)
        equations.pay(lambda problem: problem.values(grid.import_price), import_kw)
        equations.pay(lambda problem: -problem.values(grid.export_price), export_kw)
        if rise := grid.import_price_rise:
            squared = equations.square("import_squared", import_kw)
            equations.pay(lambda problem: problem.values(rise).clip(min=0), squared)
        # At equal prices, importing and exporting at once would otherwise be as good as not.
        equations.regularise(lambda problem: 1e-6 * problem.usual_price, import_kw)
        equations.report("power_kw", lambda t: import_kw[t] - export_kw[t])
        if grid.peak_price_per_kw:
            self._peak_charge(equations, import_kw)

    def _limit(self, way: str, problem: Problem) -> Floats | float:
        is_down = problem.is_islanded(self.kind.carrier)
        limit_kw = 0.0 if is_down else problem.limit_kw(self.name, way)
        if limit_kw is None:
            return problem.unreachable_kw
        if (room_kw := problem.scenarios.values.get(extra_room(self.name, way))) is None:
            return limit_kw
        return np.asarray((limit_kw + room_kw).clip(0, problem.unreachable_kw))

    def _peak_charge(self, equations: Equations, import_kw: Variable) -> None:
        """The peak runs on through each month, and is charged as far as it rises."""
        peak_kw = equations.variable("peak_kw", lower=partial(paid_peak_kw, name=self.name))
        paid_kw = equations.parameter(
            "paid_kw", lambda p: paid_peak_kw(p, self.name) * self._charged(p)
        )
        charged = equations.parameter("charged", self._charged)
        ends_month = equations.parameter("ends_month", self._ends_month)
        equations.constraint("under_peak", lambda t: import_kw[t] <= peak_kw[t])
        if len(equations.steps) > 1:
            equations.constraint(
                "peak_holds",
                lambda t: (1 - ends_month[t]) * peak_kw[t] <= peak_kw[t + 1],
                size=len(equations.steps) - 1,
            )
        rise_kw = total(charged[t] * peak_kw[t] - paid_kw[t] for t in equations.steps)
        equations.cost(self.kind.peak_price_per_kw * rise_kw)

    def _ends_month(self, problem: Problem) -> Floats:
        months = self.site.timeline.local_months(problem.horizon.starts_s)
        return np.append(months[1:] != months[:-1], True).astype(float)

    def _charged(self, problem: Problem) -> Floats:
        """The share of a month's charge that falls due in each step."""
        if not problem.perfect_foresight:
            return self._ends_month(problem)
        # Foresight is compared with the plant, where a part of a month bears a part of the charge.
        months = self.site.timeline.local_months(problem.horizon.starts_s)
        steps = np.bincount(months - months[0])[months - months[0]]
        return np.asarray(
            self._ends_month(problem) * steps * self.site.timeline.month_share(months)
        )


def extra_room(connection: str, way: str) -> str:
    """The series by which devices that are planned apart widen the limit on import or export."""
    return f"room for {way} at {connection}"


def paid_peak_kw(problem: Problem, name: str) -> Floats:
    """For each step, the peak that its month will be charged for whatever the plan does."""
    state, grid = problem.states[name], problem.site.devices_of(HasTariff)[name]
    months = problem.site.timeline.local_months(problem.horizon.starts_s)
    expected_kw = 0.0 if problem.perfect_foresight else grid.expected_peak_kw
    return np.asarray(np.maximum(state["peak_kw"] * (months == state["month"]), expected_kw))
