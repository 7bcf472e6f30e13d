"""A Lagrangian bound, tariff by tariff.

At the duals of the rows that tie the customers to the plant, the plant's part of a solution is
already the best. So what each tariff could gain alone at those duals bounds what all could gain.
"""

import math
import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from controller.solver.arrays import Floats, Integers
from controller.solver.builder import Builder
from controller.solver.highs import Solution, solve_integer, solve_linear
from controller.solver.program import Program
from controller.solver.workers import monotonic_at
from controller.strategies.pricing.bilevel import BilevelProblem, Candidate, Joint
from controller.strategies.pricing.complementarity import Complementarity
from controller.strategies.pricing.kkt import Squares
from controller.strategies.pricing.limits import limits_of
from controller.strategies.pricing.outer_approximation import OuterApproximation
from controller.strategies.pricing.sales import Coupling, OpenTariff

_MOST_ROUNDS = 3
# A short run goes without a start, so that HiGHS spends it on finding other prices.
_SHORT_S = 2.0


@dataclass(frozen=True)
class Part:
    """One tariff alone, with what it delivers and earns valued at the duals."""

    program: Program
    pairs: Complementarity
    squares: list[Squares]
    discounts: Integers
    tolerance: float
    binary_s: float
    """How long to enforce the pairs by binaries."""
    until_s: float
    """On the wall clock, which other machines share."""


@dataclass(frozen=True)
class PartBound:
    least: float
    """The part's objective cannot be lower."""
    reached: float = math.inf
    discounts: Floats | None = None
    """The best that keep the pairs, with the objective `reached`."""
    finished: bool = False
    """Whether more time would not help."""


class LagrangianBound:
    def __init__(
        self, bilevel: BilevelProblem, best: Candidate, joint: Joint, solution: Solution
    ) -> None:
        """`solution` is that of `joint`, with nothing of the plant fixed."""
        self._bilevel, self._outcomes, self._solution = bilevel, best.outcomes, solution
        self._links = joint.links
        self.relaxed = set(joint.discounts)
        """The tariffs whose relaxation is in the bound already."""
        indices = range(len(bilevel.tariffs))
        present = [self.value(index, solution.values) for index in indices]
        self._plant = solution.objective - sum(present)
        known = [i in joint.discounts or bilevel.tariffs[i].is_fixed for i in indices]
        self.least = [present[i] if known[i] else self._roughly(i) for i in indices]

    @property
    def bound(self) -> float:
        return self._plant + sum(self.least)

    def value(self, index: int, values: Floats) -> float:
        """A tariff's objective in any solution that has the plant's columns."""
        coupling, duals = self._bilevel.coupling[index], self._solution.row_duals
        return sum(
            float(duals[rows.flat] @ values[coupling[name].flat])
            for name, rows in self._links[index].items()
        )

    def part(self, index: int, tolerance: float, binary_s: float, until_s: float) -> Part:
        builder, duals = Builder(), self._solution.row_duals
        priced = partial(builder.variable, "coupling", -math.inf, math.inf)
        coupling = {
            name: Coupling(*(priced(duals[each]) for each in vars(rows).values()))
            for name, rows in self._links[index].items()
        }
        tariff, outcome = self._bilevel.tariffs[index], self._outcomes[index]
        added = OpenTariff(
            builder, tariff, outcome, coupling, "tight bound" if binary_s else "bound"
        )
        pieces = builder.program(), added.pairs, added.squares, added.discounts
        return Part(*pieces, tolerance, binary_s, until_s)

    def take(
        self, index: int, part_bound: PartBound, best: Candidate, tolerance: float
    ) -> Floats | None:
        """Returns the prices that it found, if they promise more than the best so far."""
        present = self.value(index, best.dispatch.values)
        # A bound that verified prices beat is the solver's error, and is not believed.
        if part_bound.least <= present + tolerance:
            self.least[index] = max(self.least[index], part_bound.least)
        if part_bound.discounts is None or part_bound.reached > present - tolerance:
            return None
        return np.asarray(self._bilevel.tariffs[index].band.cap - part_bound.discounts)

    def _roughly(self, index: int) -> float:
        """With no solver: any demand within reach, at any price within the band."""
        tariff, duals, least = self._bilevel.tariffs[index], self._solution.row_duals, 0.0
        for account, reply in zip(tariff.accounts, self._outcomes[index].replies, strict=True):
            follower, limits = reply.follower, limits_of(account, reply.follower)
            for rows in map(self._links[index].__getitem__, account.names):
                copies = follower.copy_of[: len(rows.revenue)]
                ends = (tariff.band.floor, tariff.band.cap)
                ends_kw = np.array([limits.low, limits.high])[:, copies, follower.bought]
                per_price = duals[rows.revenue, None] * tariff.hours
                corners = [(duals[rows.delivered] + per_price * price) * ends_kw for price in ends]
                least += float(np.min(corners, axis=(0, 1)).sum())
                most_kw = limits.most_at_cap_kw[copies, : rows.passable.shape[1]].clip(min=0)
                least += float((duals[rows.passable].clip(max=0) * most_kw).sum())
        return least


def solve_part(part: Part) -> PartBound:
    last = monotonic_at(part.until_s)
    solver = OuterApproximation(part.program, part.squares, part.tolerance / 4, last)
    if (relaxed := solver.solve()) is None:
        return PartBound(-math.inf)
    least, values = relaxed.objective, relaxed.values
    finished = part.pairs.products(values) <= part.tolerance / 4
    reached = least if finished else math.inf
    deadline = min(time.monotonic() + part.binary_s, last)
    for _ in range(_MOST_ROUNDS):
        if finished or time.monotonic() >= deadline:
            break
        # HiGHS's gap is a share of the objective, so give that a known size.
        program = replace(
            part.pairs.with_binaries(solver.program), offset=part.tolerance * 1e4 - least
        )
        start = _start(solver.program, part.pairs, last) if part.binary_s > _SHORT_S else None
        if (found := solve_integer(program, deadline, 0.5e-4, start)) is None:
            break
        least, values = max(least, found.bound - program.offset), found.values
        reached = found.objective - program.offset
        finished = found.objective - found.bound <= part.tolerance and not solver.refine(values)
    return PartBound(least, reached, values[part.discounts], finished)


def _start(program: Program, pairs: Complementarity, deadline: float) -> Floats | None:
    """The best solution with the pairs as at the reference prices, and binaries to match."""
    held = solve_linear(pairs.held(program, pairs.opened), deadline)
    return None if held is None else pairs.with_binary_values(program, held.values)
