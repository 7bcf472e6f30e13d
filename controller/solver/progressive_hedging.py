"""Progressive hedging (Rockafellar and Wets): each scenario is solved alone, with multipliers and a
proximal term that pull its here-and-now decisions towards the scenarios' mean."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.solver.arrays import Floats, Integers
from controller.solver.builder import Builder
from controller.solver.program import Program

# Where the straight pieces that stand for a square end, as shares of a column's range.
_KNEES = np.array([0.0, 0.004, 0.016, 0.06, 0.25, 1.0])


class Tuning(NamedTuple):
    growth: float
    """Of the penalty, after a round that leaves over `enough_progress` of the disagreement."""
    enough_progress: float
    agreed: float


class ProgressiveHedging:
    def __init__(self, values: Floats, weights: Floats, ranges: Floats, penalty: Floats) -> None:
        """`values` are those of the shared columns, as (scenario, column), each scenario alone."""
        self.values, self._weights, self._ranges, self._penalty = values, weights, ranges, penalty
        self.multipliers = np.zeros_like(values)

    def rounds(
        self, solve: Callable[[], Floats | None], most: int, tuning: Tuning
    ) -> Iterator[bool]:
        """Yields after each update of the multipliers whether that round is the last.

        `solve` gives the shared values of every scenario's `augmented` program, or None to end.
        """
        last_discord = math.inf
        for number in range(1, most + 1):
            deviations = self.values - self._weights @ self.values
            self.multipliers += self._penalty * deviations
            discord = float(self._weights @ (abs(deviations) / self._ranges).max(1, initial=0))
            is_last = discord < tuning.agreed or number == most
            yield is_last
            if discord > tuning.enough_progress * last_discord:
                self._penalty = self._penalty * tuning.growth
            if is_last or (values := solve()) is None:
                return
            self.values, last_discord = values, discord

    def augmented(self, program: Program, scenario: int, shared: Integers) -> Program:
        """With the multipliers, and penalty / 2 · (x − mean)² as straight pieces, since HiGHS takes
        no squares beside integers. For a binary, one straight line is exact."""
        mean, is_binary = self._weights @ self.values, program.integer[shared]
        costs = self.multipliers[scenario] + is_binary * self._penalty * (0.5 - mean)
        builder, pulled = Builder(priced(program, shared, costs)), ~is_binary & (self._penalty > 0)
        knees = self._ranges[pulled, None] * _KNEES
        slopes = np.tile(self._penalty[pulled, None] * (knees[:, 1:] + knees[:, :-1]) / 2, 2)
        lengths = np.diff(knees)
        lengths[:, -1] = np.inf
        pieces = builder.variable("deviation", 0.0, np.tile(lengths, 2), slopes)
        signs = np.repeat([-1.0, 1.0], lengths.shape[1])
        builder.equality("proximal", mean[pulled], (shared[pulled], 1.0), (pieces, signs))
        return builder.program()


def priced(program: Program, columns: Integers, costs: Floats) -> Program:
    return replace(program, costs=program.costs + np.bincount(columns, costs, len(program)))
