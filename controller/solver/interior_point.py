"""One run of piqp on a program whose squares are in its costs alone."""

import numpy as np
import piqp
from scipy.sparse import csc_matrix, diags_array

from controller.solver.highs import Solution
from controller.solver.program import Program


def solve_quadratic(program: Program) -> Solution | None:
    """The optimum with integers relaxed, or None if piqp does not reach it."""
    rows, (roots, squares) = program.rows, program.squares.T
    curvature = 2 * np.bincount(roots, program.costs[squares], len(program))
    # A fixed column leaves an interior-point method no interior, so it moves to the right side.
    free = program.lower < program.upper
    free[squares] = False
    values = np.where(free, 0.0, program.lower)
    matrix = rows.matrix(len(program))
    constants, matrix = matrix @ values, matrix[:, free]
    lower, upper, equal = rows.lower - constants, rows.upper - constants, rows.lower == rows.upper
    if not free.any():
        return None
    solver = piqp.SparseSolver()
    costs = csc_matrix(diags_array(curvature[free])), program.costs[free]
    equalities = csc_matrix(matrix[equal]), upper[equal]
    inequalities = csc_matrix(matrix[~equal]), lower[~equal], upper[~equal]
    solver.setup(*costs, *equalities, *inequalities, program.lower[free], program.upper[free])
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    result, duals = solver.result, np.zeros(len(rows))
    values[free] = result.x.clip(program.lower[free], program.upper[free])
    values[squares] = values[roots] ** 2
    duals[equal], duals[~equal] = -result.y, result.z_l - result.z_u
    objective = float(program.costs @ values) + program.offset
    return Solution(values, objective, objective, duals)
