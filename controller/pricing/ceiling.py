"""The most that any prices at all could earn: the yardstick for two-stage prices."""

import math
from dataclasses import replace

import numpy as np

from controller.planning.plan import Plan
from controller.planning.search import NoPlanError
from controller.planning.squares import solve_relaxed
from controller.pricing.builder import Builder
from controller.pricing.game import Game
from controller.pricing.readout import Sale, read_priced_plan


def plan_with_full_information(game: Game) -> Plan:
    """A customer can always pay the cap and do as it likes, so it pays no more than leaves it as
    well off as that. The operator picks everyone's demand and collects the difference.

    The game has one scenario.
    """
    builder, earnings = Builder(game.plant), []
    for tariff, ports in zip(game.tariffs, game.ports, strict=True):
        for account, reply in zip(
            tariff.accounts, tariff.answer(tariff.band.cap).replies, strict=True
        ):
            choice, curved = reply.choice, reply.choice.curvature > 0
            for name in account.names:
                values = builder.columns(choice.lower, choice.upper, choice.costs)
                builder.squares(values[curved], choice.curvature[curved])
                builder.equal(choice.limits.ravel(), (values, choice.matrix))
                bought = values[0, choice.bought]
                builder.equal(0.0, (ports[name].delivered[0], 1.0), (bought, -1.0))
                builder.equal(0.0, (ports[name].revenue, 1.0))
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
        sales.append(
            Sale(
                name,
                account.carrier,
                reply.prices * unit,
                bought_kw,
                found[revenue] * unit,
                outcomes,
            )
        )
    return read_priced_plan(
        game.template, game.problem, game.form, replace(solution, values=found), sales
    )
