"""Exclusive pairs that would gain from both being above zero, as buying low and selling high do.

Their cost is concave in their difference. A plain relaxation says nothing about them, and branching
on many takes for ever. So they get their convex envelope, and their sides are rounded from that.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from controller.solver.arrays import Flags, Floats, Integers
from controller.solver.builder import Builder
from controller.solver.highs import Basis
from controller.solver.program import ZERO, Program
from controller.solver.quadratic_terms import solve_relaxed

_MOST_BRANCHED = 8
_MOST_ROUNDS = 3
_PHASES, _SMALL = (0.5, 0.1, 0.3, 0.7, 0.9), 2000
"""A program with fewer columns than that is rounded in all of these ways."""


def concave_pairs(program: Program) -> Flags:
    """Only those that are one flow in its two directions, and so cancel in every equation."""
    columns, rows = program.exclusive[:, :2], program.rows
    is_open = (program.upper[columns] > 0).all(axis=1)
    pairs = np.asarray((program.costs[columns].sum(axis=1) < 0) & is_open)
    if pairs.any():
        equations = rows.matrix(len(program))[np.flatnonzero(rows.lower == rows.upper)].tocsc()
        one, other = columns[pairs].T
        pairs[np.flatnonzero(pairs)] = (
            abs(equations[:, one] + equations[:, other]).sum(axis=0) < ZERO
        )
    return pairs


def with_envelope(program: Program, pairs: Flags, integer: bool = False) -> Program:
    """Its last columns are one switch for each pair, which is 1 where the first side is used.

    A pair shares an equation, `one − other + A·x = b`, and neither side can exceed what the rest of
    that equation has to give.
    """
    one, other, _ = program.exclusive[pairs].T
    rest, constants = _equations(program, one, other)
    builder, every = Builder(program), np.arange(len(program))
    switch = builder.variable("switch", np.zeros(len(one)), 1.0, integer=integer)
    lower = np.where(np.isfinite(program.lower), program.lower, 0.0)
    constants = constants - rest @ lower
    # Side, sign, and its own switch as `on + slope · switch`.
    for side, sign, on in ((one, 1.0, 0.0), (other, -1.0, 1.0)):
        feeding, fixed = csr_array((-sign * rest).maximum(0)), sign * constants
        feeding.eliminate_zeros()
        most = (fixed + feeding @ (program.upper - lower)).clip(0, program.upper[side])
        builder.constraint("open", (side, 1.0), (switch, -sign * most), upper=on * most)
        terms = (side, 1.0), (switch, -sign * fixed), (every, -feeding)
        builder.constraint("fed", *terms, upper=on * fixed - feeding @ lower)
    return builder.program()


def _equations(program: Program, one: Integers, other: Integers) -> tuple[csr_array, Floats]:
    """`A` and `b` for each pair. A column that costs far more than the pair could earn, such as a
    last resort, is left out."""
    rows, matrix = program.rows, program.rows.matrix(len(program))
    equalities = np.flatnonzero(rows.lower == rows.upper)
    by_column = matrix[equalities].tocsc()
    is_shared = csr_array(by_column[:, one].multiply(by_column[:, other]).T)
    is_shared.eliminate_zeros()
    own = equalities[is_shared.indices[is_shared.indptr[:-1]]]
    scales = 1 / matrix[own, one]
    is_kept = np.isfinite(program.upper) | (program.costs <= 0)
    is_kept[one] = is_kept[other] = False
    rest = diags_array(scales) @ matrix[own] @ diags_array(is_kept.astype(float))
    return csr_array(rest), rows.lower[own] * scales


def with_sides_chosen(program: Program, deadline: float, basis: Basis = None) -> Program:
    """With one side of each pair shut, if there are many. The choice is not proven the best."""
    if (pairs := concave_pairs(program)).sum() <= _MOST_BRANCHED:
        return program
    one, other, groups = program.exclusive[pairs].T
    if (relaxed := solve_relaxed(with_envelope(program, pairs), deadline)) is None:
        return program
    shares, found = relaxed.values[len(program) :], []
    for phase in _PHASES if len(program) < _SMALL else _PHASES[:1]:
        uses_one = _sum_up_rounded(shares, groups, phase)
        found.append(_improved(program, pairs, uses_one, deadline, basis))
    objective, uses_one = min(found, key=lambda each: each[0])
    shut = np.where(uses_one, other, one)
    return program.with_fixed(shut, program.lower[shut]) if np.isfinite(objective) else program


def _improved(
    program: Program, pairs: Flags, uses_one: Flags, deadline: float, basis: Basis
) -> tuple[float, Flags]:
    """The price of either side, applied to both, never understates the cost and rules nothing
    out. So each solution shows which sides to price next."""
    (one, other, _), objective = program.exclusive[pairs].T, np.inf
    for _ in range(_MOST_ROUNDS):
        costs = program.costs.copy()
        costs[one] = np.where(uses_one, program.costs[one], -program.costs[other])
        costs[other] = -costs[one] + ZERO
        if (found := solve_relaxed(replace(program, costs=costs), deadline, basis)) is None:
            break
        before, basis, net = uses_one, found.basis, found.values[one] - found.values[other]
        objective, uses_one = found.objective, np.where(abs(net) > ZERO, net > 0, uses_one)
        if (uses_one == before).all():
            break
    return objective, uses_one


def _sum_up_rounded(shares: Floats, groups: Integers, phase: float) -> Flags:
    """So that in each group, the count of ones keeps up with the sum of the shares."""
    is_first = np.diff(groups, prepend=-1) != 0
    sums = np.cumsum(shares)
    sums -= (sums - shares)[is_first][np.cumsum(is_first) - 1]
    return np.asarray(np.floor(sums + phase) > np.floor(sums - shares + phase))
