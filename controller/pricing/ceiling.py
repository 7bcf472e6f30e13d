"""The most that any prices at all could earn: the yardstick for two-stage prices."""

import math
from dataclasses import replace

import numpy as np

from controller.arrays import Integers
from controller.planning.plan import Plan
from controller.planning.search import NoPlanError
from controller.planning.squares import solve_relaxed
from controller.pricing.builder import Builder
from controller.pricing.choice import Choice
from controller.pricing.game import Game
from controller.pricing.readout import Sale, read_priced_plan
from controller.pricing.sales import Ports


def plan_with_full_information(game: Game) -> Plan:
    """A customer can always pay the cap and do as it likes, so it pays no more than leaves it as
    well off as that. The operator picks everyone's demand and collects the difference.

    The game has one scenario.
    """
    builder, earnings = Builder(game.plant), []
    for tariff, ports in zip(game.tariffs, game.ports, strict=True):
        at_cap = tariff.answer(tariff.band.cap)
        for account, reply in zip(tariff.accounts, at_cap.replies, strict=True):
            for name in account.names:
                values = _add_demand(builder, reply.choice, ports[name])
                earnings.append((name, account, ports[name].revenue, reply, values))
    solution = solve_relaxed(builder.program(), math.inf)
    if solution is None:
        raise NoPlanError("the solver found no solution with perfect foresight")
    found, sales = solution.values.copy(), []
    for name, account, revenue, reply, values in earnings:
        discomfort = reply.choice.total_costs(np.zeros(len(reply.prices)), found[values])
        found[revenue] = reply.total_costs - discomfort
        outcomes = account.outcomes(replace(reply, values=found[values]))
        bought_kw, unit = found[values[:, reply.choice.bought]], game.problem.usual_price
        sold = reply.prices * unit, bought_kw, found[revenue] * unit
        sales.append(Sale(name, account.carrier, *sold, outcomes))
    solution = replace(solution, values=found)
    return read_priced_plan(game.template, game.problem, game.form, solution, sales)


def _add_demand(builder: Builder, choice: Choice, ports: Ports) -> Integers:
    """The customer's own decisions, with its discomfort as a cost of the operator's."""
    values, curved = builder.columns(choice.lower, choice.upper, choice.costs), choice.curvature > 0
    builder.squares(values[curved], choice.curvature[curved])
    builder.equal(choice.limits.ravel(), (values, choice.matrix))
    builder.equal(0.0, (ports.delivered[0], 1.0), (values[0, choice.bought], -1.0))
    builder.equal(0.0, (ports.revenue, 1.0))
    return values
