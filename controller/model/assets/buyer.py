"""The one interface through which the `pricing` strategy knows a customer of any kind.

A customer states the follower's problem for each carrier: equality rows, bounded decisions, and
costs that are linear or squares. The strategy adds the bill, and derives all else from those.
"""

import math
from collections.abc import Mapping
from typing import TypeVar

from numpy.typing import ArrayLike

from controller.model.assets.base import Asset
from controller.model.equations import Equations
from controller.model.problem import Problem
from controller.model.retail import Band, Reach, Response, Standing
from controller.solver.formulation import NonAnticipativity
from devices.fields import Carrier
from devices.kinds.base import Kind

BuyerT = TypeVar("BuyerT", bound=Kind)


class BuyerAsset(Asset[BuyerT]):
    def formulate(self, equations: Equations) -> None:
        """The operator's view. The strategy ties these decisions to the customer's own problem."""
        unit = equations.scalar("unit", lambda problem: problem.usual_price)
        for port in self.kind.ports():
            carrier = port.carrier
            timing: NonAnticipativity = "recourse" if self.adapts(carrier) else "here_and_now"
            delivered_kw = equations.variable(f"{carrier} delivered", -math.inf, timing=timing)
            # In units of the usual price, which keeps the numbers near one in any currency.
            revenue = equations.variable(f"{carrier} revenue", -math.inf, timing=timing, size=1)
            equations.report(port.reading, delivered_kw)
            equations.cost(-unit * revenue[0])

    def adapts(self, carrier: Carrier) -> bool:
        """Whether its own problem may differ between the scenarios."""
        return True

    def formulate_follower(self, equations: Equations, carrier: Carrier) -> None:
        """Its own problem, with a decision named `BOUGHT` and without the bill for that."""
        raise NotImplementedError

    def reach(self, problem: Problem, carrier: Carrier, band: Band) -> Mapping[str, Reach]:
        """By the name of a decision or a row of its own problem. A row's is that of its dual."""
        return {}

    def response(self, problem: Problem, carrier: Carrier, standing: Standing) -> Response | None:
        """Its demand in the problem's first step. None if it takes no intra-day price."""
        return None

    def least_share(self, problem: Problem, carrier: Carrier, planned_kw: ArrayLike) -> float:
        """The share of a day's plan that it must keep to in every step."""
        return 0.0
