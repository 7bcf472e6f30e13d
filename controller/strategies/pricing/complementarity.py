"""Complementarity, the part of the KKT conditions that is not convex: a multiplier or its slack
is zero."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from controller.solver.arrays import Flags, Floats, Integers
from controller.solver.builder import Builder
from controller.solver.program import Program

MARGIN = 3e-4
"""The share of the usual price by which a customer is to prefer what the plan counts on."""


@dataclass(frozen=True)
class Complementarity:
    """In each, the column `switch` or the slack sign·(x[`column`] − `bound`) is zero."""

    switch: Integers
    column: Integers
    bound: Floats
    sign: Floats
    opened: Flags
    """Whether it is the slack that is zero at the reference prices."""
    margin: Floats
    """How far above zero the switch must be for the customer not to be indifferent."""

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(np.concatenate(pair) for pair in pairs))

    def slacks(self, values: Floats) -> Floats:
        return np.asarray(self.sign * (values[self.column] - self.bound)).clip(min=0)

    def products(self, values: Floats) -> float:
        return float(values[self.switch] @ self.slacks(values))

    def held(self, program: Program, opened: Flags) -> Program:
        """With the slack at zero in the `opened` pairs, and the switch in the others."""
        program = program.with_fixed(self.switch[~opened], np.zeros((~opened).sum()))
        return program.with_fixed(self.column[opened], self.bound[opened])

    def with_binaries(self, program: Program) -> Program:
        """Enforces each pair of which both members have a proven limit. None is guessed."""
        builder = Builder(program)
        known, far = self._limited(program), self._far(program)
        most_slack = self.sign * (far - self.bound)
        switches, place = np.unique(self.switch[known], return_inverse=True)
        binaries = builder.variable("is_active", np.zeros(len(switches)), 1.0, integer=True)
        builder.constraint(
            "multiplier_or_zero", (switches, 1.0), (binaries, -program.upper[switches]), upper=0.0
        )
        slack, limit = (self.column[known], self.sign[known]), (self.sign * far)[known]
        builder.constraint(
            "slack_or_zero", slack, (binaries[place], most_slack[known]), upper=limit
        )
        return builder.program()

    def with_binary_values(self, program: Program, values: Floats) -> Floats:
        """A solution that keeps the pairs, as one of `with_binaries`."""
        return np.append(values, values[np.unique(self.switch[self._limited(program)])] > 1e-9)

    def _far(self, program: Program) -> Floats:
        """The other end of each slack's column."""
        return np.where(self.sign > 0, program.upper[self.column], program.lower[self.column])

    def _limited(self, program: Program) -> Flags:
        most = np.array([self.sign * (self._far(program) - self.bound), program.upper[self.switch]])
        return np.asarray((np.isfinite(most) & (most > 0)).all(axis=0))


NO_PAIRS = Complementarity(*(np.zeros(0, kind) for kind in (int, int, float, float, bool, float)))
