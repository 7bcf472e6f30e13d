"""How a customer gets a carrier: from the hub up to its limit, and beyond that from outside."""

import math

import numpy as np

from controller.model.equations import Equations
from controller.model.problem import Problem
from controller.model.retail import BOUGHT, Band, Reach
from controller.solver.arrays import Floats
from controller.solver.formulation import Expression
from devices.fields import Carrier
from devices.kinds.customer import Customer

# A share of the usual price. At equal prices, a customer fills its line first.
_HOME_PREFERENCE = 1e-4


class Purchase:
    def __init__(self, kind: Customer, carrier: Carrier) -> None:
        self._carrier = carrier
        self.limit_kw = kind.limit_kw(carrier) or math.inf
        self.overflows = kind.outside and math.isfinite(self.limit_kw)
        self.most_kw = math.inf if kind.outside else self.limit_kw
        """The most that it can use."""

    def formulate(self, equations: Equations, lower: float) -> list[Expression]:
        """Returns what it takes in each step. With no way around its limit, and `lower` at minus
        infinity, the caller must keep to `most_kw` itself."""
        unbounded = lower == -math.inf and not self.overflows
        bought_kw = equations.variable(BOUGHT, lower, math.inf if unbounded else self.limit_kw)
        if not self.overflows:
            return list(bought_kw.values())
        beyond_kw = equations.variable("beyond_kw")
        equations.pay(self._beyond_price, beyond_kw)
        return [bought_kw[t] + beyond_kw[t] for t in equations.steps]

    def dearest(self, problem: Problem, band: Band) -> Floats:
        """The most that a further kWh can cost it."""
        return self._beyond_price(problem) if self.overflows else band.cap

    def reach(
        self,
        problem: Problem,
        band: Band,
        low_kw: Floats,
        high_kw: Floats,
        idle_multiplier: Floats | float = math.inf,
    ) -> dict[str, Reach]:
        """From the range of its demand, and the most that it would pay to take less than none."""
        bought_kw = np.minimum(low_kw, self.limit_kw), np.minimum(high_kw, self.limit_kw)
        if not self.overflows:
            return {BOUGHT: Reach(*bought_kw, idle_multiplier)}
        spread = problem.horizon.hours * (self.dearest(problem, band) - band.floor)
        beyond_kw = low_kw - bought_kw[0], high_kw - bought_kw[1]
        idle = 0.0 if np.isscalar(idle_multiplier) else idle_multiplier
        return {
            BOUGHT: Reach(*bought_kw, idle_multiplier, spread),
            "beyond_kw": Reach(*beyond_kw, spread + idle),
        }

    def _beyond_price(self, problem: Problem) -> Floats:
        connection = problem.site.connection(self._carrier)
        assert connection, "`check` demands one for a customer that buys outside"
        return problem.expected(connection[1].import_price) + _HOME_PREFERENCE * problem.usual_price
