"""Quadratic terms: exact where they only cost, and by tangents where rows hold them."""

from dataclasses import replace

import numpy as np

from controller.solver.arrays import Flags, Floats, Integers
from controller.solver.highs import Basis, LinearSolver, Solution, solve_linear
from controller.solver.interior_point import solve_quadratic
from controller.solver.program import Program, Rows

_FIRST_POINTS = np.linspace(0, 1, 5)
_NEAR_POINTS = np.array([0.7, 0.9, 1.0, 1.1, 1.3])
_FARTHEST = 1e5
_MOST_ROUNDS = 60


def solve_relaxed(program: Program, deadline: float, basis: Basis = None) -> Solution | None:
    """The optimum with integers and exclusive pairs relaxed."""
    if not len(program.squares):
        return solve_linear(program, deadline, basis)
    only_costs = not np.isin(program.squares[:, 1], program.rows.columns).any()
    exact = solve_quadratic(program) if only_costs else None
    if exact is None:
        return _solve_by_tangents(program, deadline)
    if not program.clashes(exact.values).any():
        return exact
    # An interior point leaves a little on both sides of a pair. A vertex does not, and the duals
    # of one optimum hold for every other.
    fixed = program.squares.ravel()
    vertex = solve_linear(program.with_fixed(fixed, exact.values[fixed]), deadline)
    return replace(exact, values=vertex.values) if vertex else exact


def undercut(program: Program, values: Floats) -> Flags:
    """The squares that `values` put too low."""
    root, square = values[program.squares].T
    return np.asarray(root**2 - square > 1e-8 * root**2 + 1e-6)


def first_tangents(program: Program) -> Rows:
    """A few across each column's range."""
    roots = program.squares[:, :1]
    low, high = (ends[roots].clip(-_FARTHEST, _FARTHEST) for ends in (program.lower, program.upper))
    return tangents(program.squares, low + (high - low) * _FIRST_POINTS)


def tangents_near(program: Program, values: Floats) -> Rows:
    return tangents(program.squares, values[program.squares[:, :1]] * _NEAR_POINTS)


def tangents(squares: Integers, points: Floats) -> Rows:
    """2·a·x − x² ≤ a², at points a as (square, point)."""
    columns, at = np.repeat(squares, points.shape[1], axis=0), points.ravel()
    size = np.maximum(abs(at), 1.0)
    weights = np.c_[2 * at / size, -1 / size]
    return Rows.of("tangent", (columns, weights), lower=-np.inf, upper=at**2 / size)


def _solve_by_tangents(program: Program, deadline: float) -> Solution | None:
    """Each round adds a tangent wherever a square is too low, which quarters its error."""
    solver, last = LinearSolver(program.with_rows(first_tangents(program)), deadline), None
    for _ in range(_MOST_ROUNDS):
        if (solution := solver.solve()) is None:
            break
        last, low = solution, program.squares[undercut(program, solution.values)]
        if not len(low):
            break
        solver.add_rows(tangents(low, solution.values[low[:, :1]]))
    if last is None:
        return None
    values, (roots, squares) = last.values.copy(), program.squares.T
    values[squares] = values[roots] ** 2
    objective = max(float(program.costs @ values) + program.offset, last.bound)
    return Solution(values, objective, last.bound, last.row_duals[: len(program.rows)])
