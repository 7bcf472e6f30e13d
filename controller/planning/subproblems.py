"""A two-stage program taken apart: one small program for each scenario."""

import time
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
    program: Program
    ends_s: float
    """On the wall clock, since it may be solved on another machine."""
    gap: float


def split(form: ExtensiveForm, probabilities: Floats) -> tuple[Integers, list[Subproblem]]:
    """The shared columns, and each scenario's program."""
    program, count = form.program, len(probabilities)
    matrix = program.rows.matrix(len(program))
    is_shared = form.columns[0] == form.columns[-1]
    shared = np.append(form.columns[0, is_shared], form.tail_columns[:1])
    row_count = (len(program.rows) - len(form.tail_columns[1:])) // count
    subproblems = []
    for scenario, probability in enumerate(probabilities):
        tail = form.tail_columns[1 + scenario : 2 + scenario]
        columns = np.concatenate([shared, form.columns[scenario, ~is_shared], tail])
        rows = scenario * row_count + np.arange(row_count)
        rows = np.append(rows, np.full(len(tail), count * row_count + scenario))
        part, place = matrix[rows][:, columns], np.full(len(program), -1)
        place[columns] = np.arange(len(columns))
        costs = program.costs[columns]
        costs[len(shared) :] /= probability
        pairs, squares = place[program.exclusive[:, :2]], place[program.squares]
        own = Program(
            costs,
            program.offset,
            program.lower[columns],
            program.upper[columns],
            program.integer[columns],
            Rows.of(part, program.rows.lower[rows], program.rows.upper[rows]),
            np.unique(np.c_[pairs, program.exclusive[:, 2]][(pairs >= 0).all(axis=1)], axis=0),
            squares[(squares >= 0).all(axis=1)],
        )
        subproblems.append(Subproblem(own, columns, rows))
    return shared, subproblems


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


def solve_task(task: Task) -> Solution | None:
    try:
        solution = search(task.program, time.monotonic() + task.ends_s - time.time(), task.gap)
    except NoPlanError:
        return None
    return replace(solution, basis=None)
