"""A store whose charging slows, in a straight line, above some level.

Above that knee, a level that rises as fast as it can closes on L∞, where the line reaches zero:

    level[t] ≤ L∞ − (L∞ − level[t−1]) · exp(−k·h)

From below, it first rises at full power. The reach of a step is concave in the level at its start,
so tangents bound it: one for each share of the step that is spent below the knee.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from controller.model.equations import Equations
from controller.model.problem import Problem
from controller.solver.arrays import Floats
from controller.solver.formulation import Expression, Variable
from devices.kinds.storage import Storage

_SHARES_BELOW_KNEE = (0.0, 0.4, 0.7)


def limit_taper(
    equations: Equations, store: Storage, level_kwh: Variable, start: Callable[[Problem], float]
) -> None:
    def within(slope: Variable, reach_kwh: Variable, t: int) -> Expression:
        return level_kwh[t] - (slope[t] * level_kwh[t - 1] if t else 0.0) - reach_kwh[t] <= 0

    def part(index: int, share: float, problem: Problem) -> Floats:
        slope, reach_kwh = _tangent(store, share, problem.horizon.hours)
        reach_kwh[0] += slope[0] * start(problem)
        return (slope, reach_kwh)[index]

    for number, share in enumerate(_SHARES_BELOW_KNEE):
        line = (equations.parameter("taper", partial(part, index, share)) for index in (0, 1))
        equations.constraint(f"taper_{number}", partial(within, *line))


def _tangent(store: Storage, share: float, hours: Floats) -> tuple[Floats, Floats]:
    rate_kw = store.charge_kw * store.charge_efficiency
    knee_kwh = store.taper_above * store.capacity_kwh
    span_kwh = (store.capacity_kwh - knee_kwh) / (1 - store.taper_to)
    slope = np.exp(-rate_kw / span_kwh * (1 - share) * hours)
    from_kwh = knee_kwh - rate_kw * share * hours
    return slope, knee_kwh + span_kwh * (1 - slope) - slope * from_kwh
