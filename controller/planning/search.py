"""Finds the best solution by a deadline, adding binaries only where they turn out to matter."""

import time
from dataclasses import replace

import numpy as np

from controller.arrays import Flags, Floats
from controller.planning.highs import Basis, Solution, solve_integer, solve_linear
from controller.planning.program import Program
from devices.errors import HubkeeperError

_ZERO = 1e-6


class NoPlanError(HubkeeperError):
    """The solver has no solution to offer."""


def search(program: Program, deadline: float, gap: float, basis: Basis = None) -> Solution:
    """The result has the duals of the linear program with its integers fixed, and the basis of
    the relaxation, from which the next program of this shape can start."""
    started = time.monotonic()
    relaxed = solve_linear(program, deadline, basis)
    if relaxed is None:
        late = time.monotonic() >= deadline
        raise NoPlanError("the solver ran out of time" if late else "the solver found no solution")
    if is_whole(program, relaxed.values):
        return relaxed
    best, bound = settle(program, relaxed, deadline), relaxed.bound
    # The last solution must still be settled before the deadline, and HiGHS stops late.
    stop = deadline - 1.5 * (time.monotonic() - started) - 0.08 * (deadline - started)
    switched = _clashes(program, relaxed.values)
    if not program.integer.any():
        switched = _with_their_groups(program, switched)
    while not (best and within_gap(best.objective, bound, gap)) and time.monotonic() < stop:
        start = None if best is None else _with_switch_values(program, best.values, switched)
        found = solve_integer(program.with_switches(switched), stop, gap, start)
        if found is None:
            break
        bound = max(bound, found.bound)
        candidate = settle(program, replace(found, basis=relaxed.basis), deadline, switched)
        best = min(filter(None, (candidate, best)), key=lambda s: s.objective, default=None)
        clashes = _clashes(program, found.values) & ~switched
        if not clashes.any():
            break
        switched |= _with_their_groups(program, clashes)
    if best is None:
        raise NoPlanError("the solver ran out of time before it had a solution")
    return replace(best, bound=min(bound, best.objective), basis=relaxed.basis)


def within_gap(objective: float, bound: float, gap: float) -> bool:
    return objective - bound <= gap * abs(objective) + 1e-5


def is_whole(program: Program, values: Floats) -> bool:
    integers = values[program.integer]
    return not ((abs(integers - integers.round()) > _ZERO).any() or _clashes(program, values).any())


def settle(
    program: Program, guide: Solution, deadline: float, decided: Flags | None = None
) -> Solution | None:
    """Fix the integers as `guide` has them, shut the weaker side of each clash, and solve again."""
    values, basis = guide.values[: len(program)], guide.basis
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[program.integer] = upper[program.integer] = values[program.integer].round()
    pairs = _clashes(program, values) | (False if decided is None else decided)
    while True:
        one, other, _ = program.exclusive[pairs].T
        weaker = np.where(values[one] < values[other], one, other)
        upper[weaker] = lower[weaker]
        solution = solve_linear(replace(program, lower=lower, upper=upper), deadline, basis)
        if solution is None:
            return None
        values, basis = solution.values, solution.basis
        pairs = _clashes(program, values)
        if not pairs.any():
            return solution


def _clashes(program: Program, values: Floats) -> Flags:
    return np.asarray((values[program.exclusive[:, :2]] > _ZERO).all(axis=1))


def _with_their_groups(program: Program, pairs: Flags) -> Flags:
    """Forbidding a clash in one step tends to move it to the next, so take the whole horizon."""
    groups = program.exclusive[:, 2]
    return np.isin(groups, groups[pairs])


def _with_switch_values(program: Program, values: Floats, switched: Flags) -> Floats:
    return np.append(values, values[program.exclusive[switched, 0]] > _ZERO)
