"""Adds columns and rows to a program."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from controller.arrays import Floats, Integers
from controller.planning.program import Program, Rows

Term = tuple[Integers, ArrayLike | csr_array]
"""Columns, and either a sparse matrix over them or one weight for each. With weights, columns as
(row,) or (row, entry) go into those rows."""


def empty_program() -> Program:
    none, no_index = np.zeros(0), np.zeros(0, dtype=np.int64)
    rows = Rows(no_index, no_index, none, none, none)
    return Program(none, 0.0, none, none, none.astype(bool), rows, no_index.reshape(0, 3))


class Builder:
    def __init__(self, base: Program) -> None:
        self._base = base
        self._columns: list[Floats] = []
        self._entries: list[tuple[Integers, Integers, Floats]] = []
        self._limits: list[Floats] = []
        self._squares = [base.squares]
        self._width, self._height = len(base), 0

    def columns(
        self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0, integer: bool = False
    ) -> Integers:
        """In the shape that the arguments broadcast to."""
        table = np.array(np.broadcast_arrays(cost, lower, upper, integer), dtype=float)
        self._columns.append(table.reshape(4, -1))
        first, self._width = self._width, self._width + table[0].size
        return np.arange(first, self._width).reshape(table.shape[1:])

    def free(self, *shape: int) -> Integers:
        return self.columns(np.full(shape, -math.inf), math.inf)

    def squares(self, roots: Integers, cost: ArrayLike = 0.0) -> Integers:
        squares = self.columns(np.zeros(len(roots)), math.inf, cost)
        self._squares.append(np.column_stack([roots, squares]))
        return squares

    def rows(
        self, *terms: Term, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> Integers:
        """The sum of the terms, between these limits. Returns the rows' places in the program."""
        count = 0
        for columns, weights in terms:
            if isinstance(weights, csr_array):
                matrix = weights.tocoo()
                count, values = matrix.shape[0], matrix.data
                rows, places = np.array(matrix.coords, dtype=np.int64)
                columns = columns.ravel()[places]
            else:
                count, values = len(columns), np.broadcast_to(weights, columns.shape).ravel()
                rows = np.repeat(np.arange(count), columns.size // max(count, 1))
            self._entries.append((self._height + rows, columns.ravel(), values))
        self._limits.append(np.array([np.broadcast_to(each, count) for each in (lower, upper)]))
        self._height += count
        return len(self._base.rows) + np.arange(self._height - count, self._height)

    def equal(self, value: ArrayLike, *terms: Term) -> Integers:
        return self.rows(*terms, lower=value, upper=value)

    def program(self) -> Program:
        base = self._base
        costs, lower, upper, integer = np.hstack([np.zeros((4, 0)), *self._columns])
        program = replace(
            base.with_columns(costs, lower, upper),
            integer=np.append(base.integer, integer > 0),
            squares=np.concatenate(self._squares),
        )
        if not self._entries:
            return program
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = csr_array((values.astype(float), (rows, columns)), (self._height, self._width))
        matrix.eliminate_zeros()
        return program.with_rows(Rows.of(matrix, *np.hstack(self._limits).astype(float)))
