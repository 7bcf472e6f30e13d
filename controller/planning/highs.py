"""One run of HiGHS on a program."""

import math
import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from controller.arrays import Floats
from controller.planning.program import Program

Basis = Any
_ROWWISE, _MINIMISE, _FEASIBLE = 2, 1, 2


@dataclass(frozen=True)
class Solution:
    values: Floats
    objective: float
    bound: float
    """No solution of the program is below this."""
    row_duals: Floats
    basis: Basis = None


def solve_linear(program: Program, deadline: float, basis: Basis = None) -> Solution | None:
    """The optimum with integers relaxed. `deadline` is on the monotonic clock."""
    highs = _load(program, deadline, relaxed=True)
    if basis is not None:
        highs.setBasis(basis)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        # A basis from other numbers can be too ill-conditioned to start from.
        return None if basis is None else solve_linear(program, deadline)
    solution, objective = highs.getSolution(), highs.getObjectiveValue()
    values, duals = np.array(solution.col_value), np.array(solution.row_dual)
    return Solution(values, objective, objective, duals, highs.getBasis())


def solve_integer(
    program: Program, deadline: float, gap: float, start: Floats | None = None
) -> Solution | None:
    """The best solution found by the deadline, if any."""
    highs = _load(program, deadline, relaxed=False)
    highs.setOptionValue("mip_rel_gap", gap)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.run()
    info = highs.getInfo()
    if info.primal_solution_status != _FEASIBLE:
        return None
    bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else -math.inf
    values = np.array(highs.getSolution().col_value)
    return Solution(values, info.objective_function_value, bound, np.zeros(len(program.rows)))


def _load(program: Program, deadline: float, relaxed: bool) -> Any:
    highs, rows = highspy.Highs(), program.rows
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 1e-3))
    status = highs.passModel(
        len(program),
        len(rows),
        len(rows.columns),
        _ROWWISE,
        _MINIMISE,
        program.offset,
        program.costs,
        program.lower,
        program.upper,
        rows.lower,
        rows.upper,
        (np.cumsum(rows.lengths) - rows.lengths).astype(np.int32),
        rows.columns.astype(np.int32),
        rows.weights,
        (program.integer & (not relaxed)).astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refused the program: a number in it is out of range")
    return highs
