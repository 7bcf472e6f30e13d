"""Progressive hedging: each scenario is solved alone, and pulled towards the others' mean.

The pull grows stiffer whenever agreement stops improving. Each candidate is made the same in all
scenarios and evaluated exactly, and the multipliers give a Lagrangian bound.
"""

import math
import time
from dataclasses import replace

import numpy as np

from controller.arrays import Floats
from controller.parallel import run_each
from controller.planning.extensive import ExtensiveForm
from controller.planning.highs import Solution, joined_basis
from controller.planning.problem import Problem
from controller.planning.program import Program
from controller.planning.search import NoPlanError, settle, within_gap
from controller.planning.squares import solve_relaxed
from controller.planning.subproblems import priced, pulled, solve_task, split, tasks_for

# At first, straying by its whole reach in every shared column costs this share of the objective.
_FIRST_PULL = 1.0
_THRESHOLD_PULL = 10.0
_STIFFENING = 1.5
_ENOUGH_PROGRESS = 0.9
_AGREED = 1e-3
_ROUNDS_PER_TRIAL = 5


class Hedging:
    def __init__(self, form: ExtensiveForm, problem: Problem, deadline: float) -> None:
        self._form, self._site = form, problem.site
        self._probabilities = problem.scenarios.probabilities
        self._shared, self._subproblems = split(form, self._probabilities)
        self._programs = [each.program for each in self._subproblems]
        self._deadline = deadline
        self._best: Solution | None = None
        self._bound = -math.inf

    def solve(self) -> Solution:
        if (choices := self._solve_alone()) is None:
            raise NoPlanError("the solver ran out of time before it had solved each scenario once")
        self._hedge(choices)
        if self._best and self._form.program.integer.any() and not self._is_proven():
            self._finish(self._best)
        if (best := self._result()) is None:
            raise NoPlanError("the solver found no decisions that suit all scenarios in time")
        return best

    def first_guess(self) -> Solution | None:
        """What the scenarios suggest each on its own, with no pull. Its basis is a start for the
        direct solve."""
        if (choices := self._solve_alone()) is None:
            return None
        solutions = self._try(choices, self._first_pull(choices)[0])
        if solutions is None or (guess := self._result()) is None or self._is_proven():
            return self._result()
        pairs = zip(self._subproblems, solutions, strict=True)
        parts = ((part.columns, part.rows, solution.basis) for part, solution in pairs)
        return replace(guess, basis=joined_basis(self._form.program, parts))

    def _solve_alone(self) -> Floats | None:
        if (alone := self._solve_each(self._programs)) is None:
            return None
        self._bound = float(self._probabilities @ [each.bound for each in alone])
        return self._choices(alone)

    def _result(self) -> Solution | None:
        best = self._best
        return best and replace(best, bound=min(self._bound, best.objective), basis=None)

    def _hedge(self, choices: Floats) -> None:
        """`choices` are the shared columns' values, by scenario."""
        reach, stiffness = self._first_pull(choices)
        # The first solves say little of how long a round takes: workers had yet to start.
        multipliers, last_discord, round_s = np.zeros_like(choices), math.inf, 0.0
        for number in range(self._site.solving.hedging_rounds):
            centre = self._probabilities @ choices
            multipliers += stiffness * (choices - centre)
            discord = float(self._probabilities @ (abs(choices - centre) / reach).max(1, initial=0))
            is_last = discord < _AGREED or time.monotonic() + 6 * round_s > self._deadline
            is_last |= number + 1 == self._site.solving.hedging_rounds
            if is_last or number % _ROUNDS_PER_TRIAL == 0:
                self._try(choices, reach)
                self._raise_bound(multipliers)
            if is_last or self._is_proven():
                return
            stiffness = stiffness * (
                _STIFFENING if discord > _ENOUGH_PROGRESS * last_discord else 1
            )
            last_discord, started = discord, time.monotonic()
            pairs = zip(self._programs, multipliers, strict=True)
            programs = [pulled(priced(*pair), centre, stiffness, reach) for pair in pairs]
            if (solutions := self._solve_each(programs)) is None:
                return
            choices, round_s = self._choices(solutions), time.monotonic() - started

    def _finish(self, best: Solution) -> None:
        """With the integers agreed, or relaxed, what is left is one linear program."""
        program = self._form.program
        self._offer(settle(program, best, self._deadline))
        if relaxed := solve_relaxed(program, self._deadline):
            self._bound = max(self._bound, relaxed.bound)

    def _first_pull(self, choices: Floats) -> tuple[Floats, Floats]:
        """How far the scenarios lie apart in each shared column, and a stiffness to suit that."""
        program, spread = self._form.program, np.ptp(choices, axis=0)
        span = (program.upper - program.lower)[self._shared]
        reach = np.maximum(np.where(np.isfinite(span), span, spread), 1e-6)
        size = max(abs(self._bound), float(len(choices)))
        stiffness = _FIRST_PULL * size / max((spread > 1e-6).sum(), 1) / reach**2
        if len(tail := self._form.tail_columns):
            # The CVaR's threshold has a cost of its own to be weighed against.
            stiffness[-1] = _THRESHOLD_PULL * program.costs[tail[0]] / reach[-1]
        # A square follows its root, and a fixed column needs no pull.
        is_square = np.isin(self._shared, program.squares[:, 1])
        return reach, np.where(is_square | (span == 0), 0.0, stiffness)

    def _try(self, choices: Floats, reach: Floats) -> list[Solution] | None:
        """The mean of the scenarios that have the most central integers obeys all that they do."""
        probabilities, is_integer = self._probabilities, self._form.program.integer[self._shared]
        distances = (abs(choices - probabilities @ choices) / reach)[:, is_integer].sum(axis=1)
        integers = choices[:, is_integer].round()
        weights = probabilities * (integers == integers[distances.argmin()]).all(axis=1)
        values = weights @ choices / weights.sum()
        values[is_integer] = values[is_integer].round()
        fixed = np.flatnonzero(~np.isin(self._shared, self._form.program.squares[:, 1]))
        solutions = self._solve_each([p.with_fixed(fixed, values[fixed]) for p in self._programs])
        if solutions is not None:
            self._offer(self._joined(solutions))
        return solutions

    def _joined(self, solutions: list[Solution]) -> Solution:
        program = self._form.program
        values, duals = np.zeros(len(program)), np.zeros(len(program.rows))
        for part, solution, probability in zip(
            self._subproblems, solutions, self._probabilities, strict=True
        ):
            values[part.columns], duals[part.rows] = (
                solution.values,
                probability * solution.row_duals,
            )
        if len(tail := self._form.tail_columns):
            # The threshold of the CVaR was only a guess; the best one is one of the costs.
            count = len(solutions)
            slack = (program.rows.matrix(len(program)) @ values - program.rows.upper)[-count:]
            costs = slack + values[tail[0]] + values[tail[1:]]
            options = np.c_[costs, (costs - costs[:, None]).clip(min=0)]
            values[tail] = options[(options @ program.costs[tail]).argmin()]
        return Solution(values, float(program.costs @ values) + program.offset, -math.inf, duals)

    def _raise_bound(self, multipliers: Floats) -> None:
        """Any multipliers with a mean of zero give a bound."""
        if len(tail := self._form.tail_columns):
            # Beyond this range, a scenario could gain without end by moving the threshold.
            costs = self._form.program.costs[tail]
            low, high = -costs[0], costs[1:] / self._probabilities - costs[0]
            prices = multipliers[:, -1].clip(low, high)
            room = np.where(self._probabilities @ prices > 0, prices - low, high - prices)
            prices -= room * (self._probabilities @ prices) / max(self._probabilities @ room, 1e-12)
            multipliers = np.c_[multipliers[:, :-1], prices]
        solutions = self._solve_each(list(map(priced, self._programs, multipliers)))
        if solutions is not None:
            bound = float(self._probabilities @ [each.bound for each in solutions])
            self._bound = max(self._bound, bound)

    def _offer(self, solution: Solution | None) -> None:
        if solution and (self._best is None or solution.objective < self._best.objective):
            self._best = solution

    def _is_proven(self) -> bool:
        best, gap = self._best, self._site.control.gap
        return best is not None and within_gap(best.objective, self._bound, gap)

    def _choices(self, solutions: list[Solution]) -> Floats:
        return np.array([solution.values[: len(self._shared)] for solution in solutions])

    def _solve_each(self, programs: list[Program]) -> list[Solution] | None:
        """None unless every one is solved in time."""
        ends_s, gap = time.time() + self._deadline - time.monotonic(), self._site.control.gap
        parts = run_each(solve_task, tasks_for(programs, ends_s, gap), self._site.solving)
        solved = [solution for part in parts for solution in part]
        return solved if len(solved) == len(programs) else None
