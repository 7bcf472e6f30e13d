"""A mixed-integer program as plain arrays: linear, but for squares of single columns."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from controller.arrays import Flags, Floats, Integers

ZERO = 1e-6


@dataclass(frozen=True)
class Rows:
    """Constraints in compressed form: row `i` has the next `lengths[i]` columns and weights."""

    lengths: Integers
    columns: Integers
    weights: Floats
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.lengths)

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(np.concatenate(pair) for pair in pairs))

    def matrix(self, width: int) -> csr_array:
        starts = np.append(0, np.cumsum(self.lengths))
        return csr_array((self.weights, self.columns, starts), shape=(len(self), width))

    @classmethod
    def of(cls, matrix: csr_array, lower: Floats, upper: Floats) -> Self:
        lengths, columns = np.diff(matrix.indptr).astype(np.int64), matrix.indices.astype(np.int64)
        return cls(lengths, columns, matrix.data, lower, upper)

    @classmethod
    def at_most(cls, columns: Integers, weights: Floats, upper: Floats) -> Self:
        """Rows of one length, from columns and weights as (row, entry)."""
        lengths, lower = np.full(len(upper), columns.shape[1]), np.full(len(upper), -math.inf)
        return cls(lengths, columns.ravel(), weights.ravel(), lower, upper)


@dataclass(frozen=True)
class Program:
    """Minimise `costs` · x + `offset`."""

    costs: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Flags
    rows: Rows
    exclusive: Integers
    """(pair, 3): two columns of which one must be zero, and a group: a device in a scenario."""
    squares: Integers = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))
    """(square, 2): a column, and one that is at least its square."""

    def __len__(self) -> int:
        return len(self.costs)

    def clashes(self, values: Floats) -> Flags:
        """The exclusive pairs that `values` break."""
        return np.asarray((values[self.exclusive[:, :2]] > ZERO).all(axis=1))

    def with_fixed(self, columns: Integers | Flags, values: Floats) -> Self:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def with_columns(
        self, costs: Floats, lower: Floats | float, upper: Floats | float, integer: bool = False
    ) -> Self:
        return replace(
            self,
            costs=np.append(self.costs, costs),
            lower=np.append(self.lower, np.broadcast_to(lower, costs.shape)),
            upper=np.append(self.upper, np.broadcast_to(upper, costs.shape)),
            integer=np.append(self.integer, np.full(len(costs), integer)),
        )

    def with_rows(self, rows: Rows) -> Self:
        return replace(self, rows=self.rows + rows)

    def with_switches(self, pairs: Flags) -> Self:
        """Enforce these exclusive pairs, each with a binary that opens one side or the other."""
        one, other, _ = self.exclusive[pairs].T
        switch, ones = len(self) + np.arange(len(one)), np.ones(len(one))
        opens = Rows.at_most(np.c_[one, switch], np.c_[ones, -self.upper[one]], 0 * ones)
        shuts = Rows.at_most(
            np.c_[other, switch], np.c_[ones, self.upper[other]], self.upper[other]
        )
        return self.with_columns(0 * ones, 0.0, 1.0, integer=True).with_rows(opens + shuts)
