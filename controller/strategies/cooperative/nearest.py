"""Among the equally cheap schedules, the one nearest to the members' habits."""

from dataclasses import replace

import numpy as np

from controller.solver.arrays import Floats, Integers
from controller.solver.builder import Builder
from controller.solver.highs import Solution
from controller.solver.interior_point import solve_quadratic
from controller.solver.program import Program

# In the program's units, in which a usual price is one.
_INDIFFERENT = 1e-6


def nearest_to_habit(
    program: Program, optimum: Solution, columns: Integers, usual: Floats, weights: Floats
) -> Floats:
    """The columns' values that minimise Σ weight · (value − usual)² at no extra cost.

    By complementary slackness the cost stays as it is exactly as long as every column with a
    reduced cost stays where it is, and every row with a dual stays at its limit.
    """
    values, rows = optimum.values, program.rows
    matrix = rows.matrix(len(program))
    is_held = program.integer | (abs(program.costs - optimum.row_duals @ matrix) > _INDIFFERENT)
    is_held[program.squares.ravel()] = True
    is_held[program.exclusive[:, :2][values[program.exclusive[:, 1::-1]] > 1e-3]] = True
    if is_held[columns].all():
        return values[columns]
    activity, is_tight = matrix @ values, abs(optimum.row_duals) > _INDIFFERENT
    # Limits give way to the optimum's own rounding, or the face could be empty.
    is_tight |= rows.lower == rows.upper
    lower = np.where(is_tight, activity, np.minimum(rows.lower, activity))
    upper = np.where(is_tight, activity, np.maximum(rows.upper, activity))
    costs = np.zeros(len(program))
    costs[columns] = -2 * weights * usual
    face, no_squares = program.with_fixed(is_held, values[is_held]), program.squares[:0]
    rows = replace(rows, lower=lower, upper=upper)
    builder = Builder(replace(face, costs=costs, rows=rows, squares=no_squares))
    builder.square(columns, weights)
    nearest = solve_quadratic(builder.program())
    return (nearest or optimum).values[columns]
