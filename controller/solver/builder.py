"""Extends a compiled program. Each reformulation is built here, from CVaR to KKT conditions."""

import math

import numpy as np
from numpy.typing import ArrayLike

from controller.solver.arrays import Integers
from controller.solver.program import Program, Rows, Term

_NONE, _NO_INDEX = np.zeros(0), np.zeros(0, dtype=np.int64)
_NO_ROWS = Rows(_NO_INDEX, _NO_INDEX, _NONE, _NONE, _NONE)
_EMPTY = Program(_NONE, 0.0, _NONE, _NONE, _NONE > 0, _NO_ROWS, _NO_INDEX.reshape(0, 3))


class Builder:
    def __init__(self, base: Program = _EMPTY) -> None:
        self._base = base
        self._columns = [np.array([base.costs, base.lower, base.upper, base.integer])]
        self._names = list(base.names)
        self._rows: list[Rows] = []
        self._squares = [base.squares]
        self._width, self._height = len(base), len(base.rows)

    def variable(
        self,
        name: str,
        lower: ArrayLike,
        upper: ArrayLike = math.inf,
        cost: ArrayLike = 0.0,
        integer: bool = False,
    ) -> Integers:
        """Returns its columns, in the shape that the arguments broadcast to."""
        table = np.array(np.broadcast_arrays(cost, lower, upper, integer), dtype=float)
        self._columns.append(table.reshape(4, -1))
        self._names.append((name, table[0].size))
        first, self._width = self._width, self._width + table[0].size
        return np.arange(first, self._width).reshape(table.shape[1:])

    def free(self, name: str, *shape: int) -> Integers:
        return self.variable(name, np.full(shape, -math.inf))

    def square(self, roots: Integers, cost: ArrayLike = 0.0) -> Integers:
        squares = self.variable("square", np.zeros(len(roots)), cost=cost)
        self._squares.append(np.column_stack([roots, squares]))
        return squares

    def constraint(
        self, name: str, *terms: Term, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> Integers:
        """The sum of the terms, between these limits. Returns its rows."""
        self._rows.append(Rows.of(name, *terms, lower=lower, upper=upper))
        first, self._height = self._height, self._height + len(self._rows[-1])
        return np.arange(first, self._height)

    def equality(self, name: str, value: ArrayLike, *terms: Term) -> Integers:
        return self.constraint(name, *terms, lower=value, upper=value)

    def program(self) -> Program:
        base, (costs, lower, upper, integer) = self._base, np.hstack(self._columns)
        rows, squares = base.rows.joined(*self._rows), np.concatenate(self._squares)
        columns = costs, base.offset, lower, upper, integer > 0
        return Program(*columns, rows, base.exclusive, squares, tuple(self._names))
