"""The bilevel program: the operator's plant, as the leader, joined with its followers."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from controller.model.problem import Problem
from controller.solver.arrays import Floats, Integers
from controller.solver.builder import Builder
from controller.solver.extensive_form import extensive_form
from controller.solver.highs import Solution
from controller.solver.lazy_binaries import NoPlanError, solve_program
from controller.solver.program import Program
from controller.solver.template import Template
from controller.strategies.pricing.complementarity import NO_PAIRS, Complementarity
from controller.strategies.pricing.kkt import Squares
from controller.strategies.pricing.rules import settings_of
from controller.strategies.pricing.sales import Coupling, OpenTariff, Purpose, add_settled_tariff
from controller.strategies.pricing.tariffs import Account, Outcome, Tariff
from devices.capabilities import HasTariff
from devices.fields import Carrier

# Shares of the site's gap.
_DISPATCH_GAP = 0.1


@dataclass(frozen=True)
class Candidate:
    """Prices that keep every rule, the customers' own replies, and the best dispatch for those."""

    outcomes: list[Outcome]
    dispatch: Solution

    @property
    def cost(self) -> float:
        return self.dispatch.objective


@dataclass(frozen=True)
class Joint:
    """One program for the plant and all tariffs. The open ones have their prices free."""

    program: Program
    links: list[dict[str, Coupling]]
    """For each tariff."""
    pairs: Complementarity
    squares: list[Squares]
    discounts: dict[int, Integers]
    caps: dict[int, Floats]
    """By open tariff: its prices are its cap less those columns."""

    def prices(self, values: Floats) -> dict[int, Floats]:
        return {index: cap - values[self.discounts[index]] for index, cap in self.caps.items()}


class BilevelProblem:
    def __init__(self, template: Template, problem: Problem, tariffs: list[Tariff]) -> None:
        self.problem, self.tariffs = problem, tariffs
        self.form = extensive_form(template, problem)
        builder = Builder(self.form.program)
        self.coupling = [
            {name: self._coupling(builder, a, name) for a in tariff.accounts for name in a.names}
            for tariff in tariffs
        ]
        grids = {} if settings_of(problem.site).resale else problem.site.devices_of(HasTariff)
        for name, grid in grids.items():
            self._forbid_resale(builder, self.form.columns_of(name, "import_kw"), grid.carrier)
        self.plant = builder.program()

    def _coupling(self, builder: Builder, account: Account, name: str) -> Coupling:
        scenarios = slice(None if account.asset.adapts(account.carrier) else 1)
        delivered = self.form.columns_of(name, f"{account.carrier} delivered")[scenarios]
        revenue = self.form.columns_of(name, f"{account.carrier} revenue")[scenarios, 0]
        passes = account.buys_outside and not settings_of(self.problem.site).resale
        passable = builder.free("passable", len(delivered), passes * delivered.shape[1])
        return Coupling(delivered, revenue, passable)

    def _forbid_resale(self, builder: Builder, imports: Integers, carrier: Carrier) -> None:
        """The connection carries only what customers buy at its own price, for no gain."""
        passable = [
            (np.broadcast_to(each.passable, imports.shape).ravel(), -1.0)
            for tariff, coupling in zip(self.tariffs, self.coupling, strict=True)
            for each in coupling.values()
            if tariff.carrier == carrier and each.passable.size
        ]
        builder.constraint("no_resale", (imports.ravel(), 1.0), *passable, upper=0.0)

    def join(
        self,
        outcomes: list[Outcome],
        opened: Collection[int] = (),
        purpose: Purpose = "prices",
        plant: Program | None = None,
    ) -> Joint:
        builder, rows, links = Builder(plant or self.plant), {}, []
        for index, parts in enumerate(zip(self.tariffs, outcomes, self.coupling, strict=True)):
            if index in opened:
                rows[index] = OpenTariff(builder, *parts, purpose)
            links.append(
                rows[index].links if index in opened else add_settled_tariff(builder, *parts)
            )
        return Joint(
            builder.program(),
            links,
            sum((each.pairs for each in rows.values()), NO_PAIRS),
            [squares for each in rows.values() for squares in each.squares],
            {index: each.discounts for index, each in rows.items()},
            {index: self.tariffs[index].band.cap for index in rows},
        )

    def open_first(self, deadline: float) -> Candidate:
        """The highest prices allowed. It may overrun the deadline, since prices must exist."""
        outcomes = [tariff.admit(tariff.band.cap) for tariff in self.tariffs]
        try:
            return self.dispatch(outcomes, deadline)
        except NoPlanError:
            return self.dispatch(outcomes, math.inf, gap=math.inf)

    def verify(self, prices: dict[int, Floats], others: Candidate, deadline: float) -> Candidate:
        """What these tariffs' prices really earn, with the other tariffs left as they are."""
        outcomes = list(others.outcomes)
        for index, each in prices.items():
            if not np.allclose(each, outcomes[index].prices, rtol=0, atol=1e-9):
                outcomes[index] = self.tariffs[index].admit(each)
        if all(new is old for new, old in zip(outcomes, others.outcomes, strict=True)):
            return others
        return self.dispatch(outcomes, deadline, basis_from=others)

    def dispatch(
        self,
        outcomes: list[Outcome],
        deadline: float,
        gap: float | None = None,
        basis_from: Candidate | None = None,
    ) -> Candidate:
        gap = _DISPATCH_GAP * self.problem.site.control.gap if gap is None else gap
        basis = basis_from.dispatch.basis if basis_from else None
        return Candidate(outcomes, solve_program(self.join(outcomes).program, deadline, gap, basis))

    def plant_as_in(self, candidate: Candidate) -> Program:
        """The plant with its on/off decisions fixed."""
        integer = self.plant.integer
        values = candidate.dispatch.values[: len(integer)][integer].round()
        return replace(self.plant.with_fixed(integer, values), integer=np.zeros_like(integer))
