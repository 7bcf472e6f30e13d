"""A two-stage program taken apart: one small program for each scenario."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Floats, Integers
from controller.planning.extensive import ExtensiveForm
from controller.planning.highs import Solution
from controller.planning.program import Program, Rows
from controller.planning.search import NoPlanError, search

# Where the straight pieces that stand for a square end, as shares of a column's reach.
_KNEES = np.array([0.0, 0.004, 0.016, 0.06, 0.25, 1.0])


@dataclass(frozen=True)
class Subproblem:
    """The whole objective is the probability-weighted sum of these."""

    program: Program
    """Its first columns are those that the scenarios share."""
    columns: Integers
    rows: Integers
    """Where its columns and rows are in the whole program."""


@dataclass(frozen=True)
class Task:
    """Programs of one shape. Each starts from the basis of the one before."""

    programs: list[Program]
    ends_s: float
    """On the wall clock, since it may be solved on another machine."""
    gap: float


def split(form: ExtensiveForm, probabilities: Floats) -> tuple[Integers, list[Subproblem]]:
    """The shared columns, and each scenario's program."""
    program, count = form.program, len(probabilities)
    is_shared = form.columns[0] == form.columns[-1]
    shared = np.append(form.columns[0, is_shared], form.tail_columns[:1])
    # (scenario, column) and (scenario, row): a CVaR adds one of each to every scenario.
    tails = form.tail_columns[1:].reshape(count, -1)
    columns = np.c_[np.tile(shared, (count, 1)), form.columns[:, ~is_shared], tails]
    blocks = np.split(np.arange(len(program.rows)), [len(program.rows) - tails.size])
    rows = np.hstack([block.reshape(count, -1) for block in blocks])
    first, matrix = _first_program(program, columns[0], rows[0]), program.rows.matrix(len(program))
    weights = matrix[rows.ravel()].data.reshape(count, -1)
    subproblems = []
    for own, own_rows, own_weights, probability in zip(
        columns, rows, weights, probabilities, strict=True
    ):
        costs = program.costs[own]
        costs[len(shared) :] /= probability
        ends = {"lower": program.rows.lower[own_rows], "upper": program.rows.upper[own_rows]}
        part = replace(
            first,
            costs=costs,
            lower=program.lower[own],
            upper=program.upper[own],
            rows=replace(first.rows, weights=own_weights, **ends),
        )
        subproblems.append(Subproblem(part, own, own_rows))
    return shared, subproblems


def _first_program(program: Program, columns: Integers, rows: Integers) -> Program:
    """The part on these columns and rows. Every scenario's has the same pattern."""
    place = np.full(len(program), -1)
    place[columns] = np.arange(len(columns))
    whole = program.rows.matrix(len(program))[rows]
    part = Rows.of(whole, program.rows.lower[rows], program.rows.upper[rows])
    pairs, squares = place[program.exclusive[:, :2]], place[program.squares]
    pairs = np.c_[pairs, program.exclusive[:, 2]][(pairs >= 0).all(axis=1)]
    return Program(
        program.costs[columns],
        program.offset,
        program.lower[columns],
        program.upper[columns],
        program.integer[columns],
        replace(part, columns=place[part.columns]),
        np.unique(pairs, axis=0),
        squares[(squares >= 0).all(axis=1)],
    )


def priced(program: Program, prices: Floats) -> Program:
    """With these added to the costs of its first columns."""
    return replace(program, costs=program.costs + np.pad(prices, (0, len(program) - len(prices))))


def pulled(program: Program, centre: Floats, stiffness: Floats, reach: Floats) -> Program:
    """With stiffness / 2 · (x − centre)² on its first columns, as straight pieces, since HiGHS
    takes no squares beside integers. For a binary, one straight line is exact."""
    is_binary = program.integer[: len(centre)]
    program = priced(program, np.where(is_binary, stiffness * (0.5 - centre), 0.0))
    columns = np.flatnonzero(~is_binary & (stiffness > 0))
    knees = reach[columns, None] * _KNEES
    slopes = np.tile(stiffness[columns, None] * (knees[:, 1:] + knees[:, :-1]) / 2, 2)
    lengths = np.diff(knees)
    lengths[:, -1] = np.inf
    pieces = len(program) + np.arange(slopes.size).reshape(slopes.shape)
    signs = np.r_[1.0, np.repeat([-1.0, 1.0], lengths.shape[1])]
    rows = Rows.at_most(np.c_[columns, pieces], np.tile(signs, (len(columns), 1)), centre[columns])
    program = program.with_columns(slopes.ravel(), 0.0, np.tile(lengths, 2).ravel())
    return program.with_rows(replace(rows, lower=rows.upper))


def tasks_for(programs: list[Program], ends_s: float, gap: float) -> list[Task]:
    """Their sizes do not depend on the workers, so neither do the results."""
    # Beside a search for integers, a start saves little, and small tasks spread more evenly.
    size = 1 if programs[0].integer.any() else math.isqrt(len(programs))
    return [Task(programs[at : at + size], ends_s, gap) for at in range(0, len(programs), size)]


def solve_task(task: Task) -> list[Solution]:
    """As many as can be solved."""
    deadline, solutions = time.monotonic() + task.ends_s - time.time(), list[Solution]()
    with suppress(NoPlanError):
        for program in task.programs:
            if time.monotonic() > deadline:
                break
            basis = solutions[-1].basis if solutions else None
            solutions.append(search(program, deadline, task.gap, basis))
    return solutions
