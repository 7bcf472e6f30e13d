"""Outer approximation: a linear program gains tangents wherever the error of a square costs."""

import time
from dataclasses import replace

import numpy as np

from controller.solver.arrays import Floats
from controller.solver.highs import LinearSolver, Solution
from controller.solver.program import Program
from controller.solver.quadratic_terms import first_tangents, tangents
from controller.strategies.pricing.kkt import Squares

_MOST_ROUNDS = 25
# Shares of a root's range, on both sides of its reference value.
_NEAR = np.array([-0.06, -0.015, 0.0, 0.015, 0.06])


class OuterApproximation:
    """Tangents lie below a square, so its objective never overstates the least cost."""

    def __init__(
        self, program: Program, squares: list[Squares], tolerance: float, deadline: float
    ) -> None:
        """`tolerance` is the error that all the squares together may have."""
        self._tolerance, self._deadline = tolerance, deadline
        others = program.squares[: len(program.squares) - sum(len(s.weights) for s in squares)]
        self._squares = program.squares
        self._weights = np.concatenate(
            [abs(program.costs[others[:, 1]]), *(s.weights for s in squares)]
        )
        rows = [first_tangents(program)]
        for each in squares:
            roots = each.columns[:, :1]
            points = each.reference[:, None] + _NEAR * (program.upper[roots] - program.lower[roots])
            rows.append(tangents(each.columns, points))
        self.program = program.with_rows(*rows)
        """With all tangents so far, and the present costs and bounds."""
        self._solver = LinearSolver(self.program, deadline)

    def set_costs(self, costs: Floats) -> None:
        self.program = replace(self.program, costs=costs)
        self._solver.set_costs(costs)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self.program = replace(self.program, lower=lower, upper=upper)
        self._solver.set_bounds(lower, upper)

    def reduced_costs(self) -> Floats:
        return self._solver.reduced_costs()

    def solve(self, rounds: int = _MOST_ROUNDS) -> Solution | None:
        best = None
        for left in reversed(range(rounds)):
            if time.monotonic() > self._deadline or (solution := self._solver.solve()) is None:
                break
            best = solution
            if not (left and self.refine(solution.values)):
                break
        return best

    def refine(self, values: Floats) -> bool:
        """Add tangents at `values`. False if those are as good as exact."""
        roots, squares = values[self._squares].T
        errors = self._weights * (roots**2 - squares)
        if errors.sum() <= self._tolerance:
            return False
        wrong = errors > self._tolerance / (2 * len(errors))
        rows = tangents(self._squares[wrong], roots[wrong, None])
        self.program = self.program.with_rows(rows)
        self._solver.add_rows(rows)
        return True
