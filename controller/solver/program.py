"""A mixed-integer program as plain arrays: linear, but for squares of single columns."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from controller.solver.arrays import Flags, Floats, Integers

ZERO = 1e-6


Block = tuple[str, int]
"""The name of some consecutive columns or rows, and their number."""
Term = tuple[Integers, ArrayLike | csr_array]
"""Columns, and either a sparse matrix over them or one weight for each. With weights, columns as
(row,) or (row, entry) go into those rows."""


@dataclass(frozen=True)
class Rows:
    """Constraints in compressed form: row `i` has the next `lengths[i]` columns and weights."""

    lengths: Integers
    columns: Integers
    weights: Floats
    lower: Floats
    upper: Floats
    names: tuple[Block, ...] = ()
    """Of the last rows. Those before them are a template's."""

    def __len__(self) -> int:
        return len(self.lengths)

    def joined(self, *others: Self) -> Self:
        *arrays, names = zip(*(vars(each).values() for each in (self, *others)), strict=True)
        parts: list[Any] = [*map(np.concatenate, arrays), sum(names, ())]
        return type(self)(*parts)

    def matrix(self, width: int) -> csr_array:
        starts = np.append(0, np.cumsum(self.lengths))
        return csr_array((self.weights, self.columns, starts), shape=(len(self), width))

    @classmethod
    def of(cls, name: str, *terms: Term, lower: ArrayLike, upper: ArrayLike) -> Self:
        """The sum of the terms, between these limits. No row may name a column twice."""
        count, entries = 0, []
        for columns, weights in terms:
            if isinstance(weights, csr_array):
                count, values = weights.shape[0], weights.data
                rows = np.repeat(np.arange(count), np.diff(weights.indptr))
                columns = columns.ravel()[weights.indices]
            else:
                count, values = len(columns), np.broadcast_to(weights, columns.shape).ravel()
                rows = np.repeat(np.arange(count), columns.size // max(count, 1))
            entries.append((rows, columns.ravel(), values))
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        order, lengths = np.argsort(rows, kind="stable"), np.bincount(rows, minlength=count)
        low, high = (np.full(count, end, dtype=float) for end in (lower, upper))
        return cls(
            lengths, columns[order], values[order].astype(float), low, high, ((name, count),)
        )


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
    """(pair, 3): two columns of which one must be zero, and a group: an owner in a scenario."""
    squares: Integers = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))
    """(square, 2): a column, and one that is at least its square."""
    names: tuple[Block, ...] = ()
    """Of the last columns. Those before them are a template's."""

    def __len__(self) -> int:
        return len(self.costs)

    def clashes(self, values: Floats) -> Flags:
        """The exclusive pairs that `values` break."""
        return np.asarray((values[self.exclusive[:, :2]] > ZERO).all(axis=1))

    def with_fixed(self, columns: Integers | Flags, values: Floats) -> Self:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def with_rows(self, *rows: Rows) -> Self:
        return replace(self, rows=self.rows.joined(*rows))
