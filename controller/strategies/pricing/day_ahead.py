"""The search for a day's prices. It holds verified prices and a proven bound at every moment."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from controller.solver.arrays import Floats
from controller.solver.highs import Solution
from controller.solver.lazy_binaries import NoPlanError, within_gap
from controller.solver.workers import run_each, wall_time_at
from controller.strategies.pricing.bilevel import BilevelProblem, Candidate, Joint
from controller.strategies.pricing.complementarity import MARGIN
from controller.strategies.pricing.lagrangian_bound import LagrangianBound, solve_part
from controller.strategies.pricing.local_search import penalise, pivot
from controller.strategies.pricing.outer_approximation import OuterApproximation

Proposer = Callable[[BilevelProblem, Candidate, float], dict[int, Floats]]
"""Proposes prices by a deadline, given the best so far."""

_log = logging.getLogger(__name__)
# Customers' decisions beyond which one program for all of them takes longer than it is worth.
_JOINT_DECISIONS = 2400
# Shares of the objective: at the least, and for each unit of the site's gap.
_LEAST_TANGENT_ERROR, _TANGENT_ERROR = 1e-6, 0.003
_WORTHWHILE_ERRORS = 15
# A relaxation this far ahead leaves many local optima, so a slower penalty gets a try too.
_WIDE_OPEN = 0.015
# Shares of the time.
_SEARCH_SHARE = 0.5
_LAST_SHARE = 0.9
_TIPS = 2
_BINARY_SECONDS = (1.5, 6.0, 24.0, 96.0)


class PriceSearch:
    """It minimises the operator's cost, in the units of the plant's program."""

    def __init__(self, bilevel: BilevelProblem, deadline: float) -> None:
        self._bilevel, self._started = bilevel, time.monotonic()
        self._deadline = self._started + _LAST_SHARE * (deadline - self._started)
        self._gap = bilevel.problem.site.control.gap
        self.best = bilevel.open_first(self._deadline)
        revenues = (
            self.best.dispatch.values[p.revenue] for each in bilevel.coupling for p in each.values()
        )
        self._size = max(
            abs(self.best.cost), 0.05 * sum(abs(each).sum() for each in revenues), 1e-3
        )
        self._tolerance = (
            np.clip(_TANGENT_ERROR * self._gap, _LEAST_TANGENT_ERROR, 3e-5) * self._size
        )
        self._least_gain = _WORTHWHILE_ERRORS * self._tolerance
        self._open, *self._other_batches = self._choose_batches()
        joint = bilevel.join(self.best.outcomes)
        settled = OuterApproximation(joint.program, [], self._tolerance, math.inf).solve()
        if settled is None:
            raise NoPlanError("the solver found no solution")
        self._parts = LagrangianBound(bilevel, self.best, joint, settled)
        self._first_bound = self._parts.bound

    @property
    def solution(self) -> Solution:
        """The dispatch at the best prices, with the bound for all prices."""
        return replace(self.best.dispatch, bound=min(self._bound, self.best.cost))

    @property
    def _bound(self) -> float:
        return max(self._first_bound, self._parts.bound)

    def run(self, proposer: Proposer | None = None) -> None:
        """A `proposer` takes the place of the searches over all scenarios at once."""
        deadline = self._started + _SEARCH_SHARE * (self._deadline - self._started)
        with suppress(NoPlanError):  # Time ran out in a verification.
            if proposer:
                self._offer(proposer(self._bilevel, self.best, deadline), deadline)
                self._relax(self._deadline)
            else:
                for batch in [*self._other_batches, self._open]:
                    self._open = batch
                    self._search(deadline)
            if any(tariff.is_linearised for tariff in self._bilevel.tariffs):
                self._relax(self._deadline)  # The bound is for the model at the best prices.
            self._tighten()

    def _search(self, deadline: float) -> None:
        """From the highest prices, the relaxation's, and those of penalised relaxations."""
        self._offer({}, deadline)
        if (relaxed := self._relax(deadline)) is None:
            return
        joint, solver, solution = relaxed
        if self.best.cost - solution.objective > self._least_gain:
            self._offer(joint.prices(solution.values), deadline)
            values = penalise(joint, solver, solution.values, self._tolerance)
            self._offer(joint.prices(values), deadline)
        if self.best.cost - solution.objective > _WIDE_OPEN * self._size:
            values = penalise(joint, solver, solution.values, self._tolerance, growth=1.6)
            self._offer(joint.prices(values), deadline)

    def _relax(self, deadline: float) -> tuple[Joint, OuterApproximation, Solution] | None:
        """Drop the pairs. That gives a bound, and the duals that suit a tighter one."""
        if time.monotonic() > deadline:
            return None
        joint = self._bilevel.join(self.best.outcomes, self._open, "bound")
        solver = OuterApproximation(joint.program, joint.squares, 10 * self._tolerance, deadline)
        if (solution := solver.solve()) is None:
            return None
        self._parts = LagrangianBound(self._bilevel, self.best, joint, solution)
        _log.debug("Relaxed: %g", solution.objective)
        return joint, solver, solution

    def _offer(self, prices: dict[int, Floats], deadline: float) -> None:
        """Verify these prices, and improve on them."""
        bilevel, least_gain = self._bilevel, self._least_gain
        candidate = self._keep(bilevel.verify(prices, self.best, self._deadline))
        while time.monotonic() < deadline:
            joint = bilevel.join(
                candidate.outcomes, self._open, plant=bilevel.plant_as_in(candidate)
            )
            if (pivoted := pivot(joint, self._tolerance, deadline)) is None:
                return
            promise = pivoted[0]
            found = bilevel.verify(joint.prices(promise.values), candidate, self._deadline)
            if found.cost > promise.objective + least_gain:
                found = self._tip(found)
            _log.debug("Pivoted from %g to %g", candidate.cost, found.cost)
            if self._keep(found).cost > candidate.cost - least_gain:
                return
            candidate = found

    def _tip(self, candidate: Candidate) -> Candidate:
        """Prices that earn less than promised leave some customer torn between replies, and so
        earn what its solver happens to pick. Tip them a little, the best of a few ways."""
        tariffs, random, ways = self._bilevel.tariffs, np.random.default_rng(1), []
        # A linearised customer misses its promise by its linearisation, which no tip mends.
        torn = [index for index in self._open if not tariffs[index].is_linearised]
        for _ in range(_TIPS):
            tips = {index: random.uniform(-0.2, 0.2, len(tariffs[index].hours)) for index in torn}
            for side in (MARGIN, -MARGIN):
                prices = {}
                for index, tip in tips.items():
                    own = candidate.outcomes[index].prices
                    prices[index] = own + side * tip * (own < tariffs[index].band.cap)
                ways.append(self._bilevel.verify(prices, candidate, self._deadline))
        return min(ways, key=lambda each: each.cost)

    def _tighten(self) -> None:
        """Bound each tariff alone: relaxed at first, then with binaries for ever longer."""
        tariffs, opened = self._bilevel.tariffs, set(self._open)
        unfinished = {index for index, tariff in enumerate(tariffs) if not tariff.is_fixed}
        unfinished -= self._bound_parts(unfinished - self._parts.relaxed, 0.0)
        unfinished -= {index for index, tariff in enumerate(tariffs) if tariff.is_linearised}
        # Those that are too large for the joint program also gain least from binaries.
        for open_s, other_s in zip(_BINARY_SECONDS, (0.0, *_BINARY_SECONDS), strict=False):
            unfinished -= self._bound_parts(unfinished & opened, open_s)
            unfinished -= self._bound_parts(unfinished - opened if other_s else set(), other_s)

    def _bound_parts(self, indices: set[int], binary_s: float) -> set[int]:
        """The widest gap first, until the whole is proven. Returns those that are finished."""
        settings, finished, proposals = self._bilevel.problem.site.solving, set(), {}
        tolerance = 0.2 * self._gap * self._size / len(self._bilevel.tariffs) + self._tolerance
        waiting = sorted(indices, key=self._room, reverse=True)
        while waiting and not self._is_proven() and time.monotonic() < self._deadline:
            at_once = len(waiting) if settings.scheduler else settings.workers
            batch, waiting = waiting[:at_once], waiting[at_once:]
            until_s = wall_time_at(self._deadline)
            parts = [self._parts.part(index, tolerance, binary_s, until_s) for index in batch]
            for index, found in zip(batch, run_each(solve_part, parts, settings.pool), strict=True):
                if (prices := self._parts.take(index, found, self.best, tolerance)) is not None:
                    proposals[index] = prices
                finished |= {index} if found.finished else set()
                _log.debug("Bound with tariff %d: %g", index, self._bound)
        if proposals:
            self._offer(proposals, self._deadline)
        return finished

    def _room(self, index: int) -> float:
        """How much of the gap is this tariff's."""
        return self._parts.value(index, self.best.dispatch.values) - self._parts.least[index]

    def _choose_batches(self) -> list[list[int]]:
        """Tariffs whose prices are searched together with the plant. The first batch has the
        smallest; of the rest, each that binaries cannot serve is a batch of its own."""
        tariffs, first, room = self._bilevel.tariffs, list[int](), _JOINT_DECISIONS
        sizes = [sum(r.follower.used.sum() for r in each.replies) for each in self.best.outcomes]
        free = [index for index, tariff in enumerate(tariffs) if not tariff.is_fixed]
        for index in sorted(free, key=sizes.__getitem__):
            if (room := room - sizes[index]) >= 0 or not first:
                first.append(index)
        return [first, *([i] for i in free if i not in first and tariffs[i].is_linearised)]

    def _keep(self, candidate: Candidate) -> Candidate:
        self.best = min(self.best, candidate, key=lambda each: each.cost)
        return candidate

    def _is_proven(self) -> bool:
        return within_gap(self.best.cost, self._bound, self._gap)
