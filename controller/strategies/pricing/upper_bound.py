"""An upper bound on what any prices at all could earn: the baseline for two-stage prices."""

import math
from dataclasses import replace

import numpy as np

from controller.model.plan import Plan
from controller.solver.arrays import Integers
from controller.solver.builder import Builder
from controller.solver.lazy_binaries import NoPlanError
from controller.solver.quadratic_terms import solve_relaxed
from controller.strategies.pricing.bilevel import BilevelProblem
from controller.strategies.pricing.follower import FollowerProblem
from controller.strategies.pricing.readout import Sale, read_priced_plan
from controller.strategies.pricing.sales import Coupling


def plan_with_full_information(bilevel: BilevelProblem) -> Plan:
    """A customer can always pay the cap and do as it likes, so it pays no more than leaves it as
    well off as that. The operator picks everyone's demand and collects the difference.

    The game has one scenario.
    """
    builder, earnings = Builder(bilevel.plant), []
    for tariff, coupling in zip(bilevel.tariffs, bilevel.coupling, strict=True):
        at_cap = tariff.answer(tariff.band.cap)
        for account, reply in zip(tariff.accounts, at_cap.replies, strict=True):
            for name in account.names:
                values = _add_demand(builder, reply.follower, coupling[name])
                earnings.append((name, account, coupling[name].revenue, reply, values))
    solution = solve_relaxed(builder.program(), math.inf)
    if solution is None:
        raise NoPlanError("the solver found no solution with perfect foresight")
    found, sales = solution.values.copy(), []
    for name, account, revenue, reply, values in earnings:
        discomfort = reply.follower.total_costs(np.zeros(len(reply.prices)), found[values])
        found[revenue] = reply.total_costs - discomfort
        outcomes = account.outcomes(replace(reply, values=found[values]))
        bought_kw, unit = found[values[:, reply.follower.bought]], bilevel.problem.usual_price
        sold = reply.prices * unit, bought_kw, found[revenue] * unit
        sales.append(Sale(name, account.carrier, *sold, outcomes))
    solution = replace(solution, values=found)
    return read_priced_plan(bilevel.problem, bilevel.form, solution, sales)


def _add_demand(builder: Builder, follower: FollowerProblem, coupling: Coupling) -> Integers:
    """The customer's own decisions, with its discomfort as a cost of the operator's."""
    values = follower.add_to(builder, follower.costs)
    builder.equality(
        "delivered", 0.0, (coupling.delivered[0], 1.0), (values[0, follower.bought], -1.0)
    )
    builder.equality("revenue", 0.0, (coupling.revenue, 1.0))
    return values
