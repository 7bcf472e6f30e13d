"""The plant in outline, over many days: for a plan's tail, and for a replay of the past.

Stores, converters and engines keep their equations, with nothing switched on or off. Whatever is
not steered is summed into one flow for each bus.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controller.model.assets.base import Asset
from controller.model.equations import Equations, HubModel, Source, per_kwh
from controller.model.problem import Problem
from controller.solver.arrays import Floats
from controller.solver.formulation import Key, Parameter, total
from devices.ports import Bus

# A share of the penalty price: above any tariff, and below whatever is owed within the horizon.
_IMBALANCE_WEIGHT = 0.03


def formulate_coarse(model: HubModel, assets: list[Asset[Any]], buses: Iterable[Bus]) -> None:
    for asset in assets:
        asset.formulate_coarse(Equations(model, asset.name))
    for bus in buses:
        _balance(Equations(model, f"{bus} outline"), bus, assets)


def _balance(equations: Equations, bus: Bus, assets: list[Asset[Any]]) -> None:
    members = [asset for asset in assets if asset.kind.port(bus)]
    fixed_kw = equations.parameter("fixed_kw", partial(_fixed_kw, members, bus))
    flows = [fixed_kw, *equations.model.flows[bus].values()]
    unmet_kw, surplus_kw = (
        equations.slack(name, per_kwh(_IMBALANCE_WEIGHT), "", np.inf)
        for name in ("unmet", "surplus")
    )
    equations.constraint(
        "balance", lambda t: total(flow[t] for flow in flows) + unmet_kw[t] - surplus_kw[t] == 0
    )


def _fixed_kw(assets: list[Asset[Any]], bus: Bus, problem: Problem) -> Floats | float:
    return sum((asset.fixed_flows_kw(problem).get(bus, 0.0) for asset in assets), 0.0)


def append_tail(model: HubModel, tail: HubModel) -> None:
    """Its costs steer the plan, but are not reported as the plan's. Each scenario has its own."""

    def renamed(key: Key) -> Key:
        return key[0], f"tail_{key[1]}"

    for key, (variable, source) in tail.parameters.items():
        model.parameters[renamed(key)] = Parameter(variable, partial(_of_tail, source))
    for key, decision in tail.decisions.items():
        ends = decision.lower, decision.upper
        lower, upper = (partial(_of_tail, end) if callable(end) else end for end in ends)
        model.decisions[renamed(key)] = decision._replace(
            lower=lower, upper=upper, timing="recourse"
        )
    model.constraints |= {renamed(key): rows for key, rows in tail.constraints.items()}
    model.regularisation += [cost for costs in tail.costs.values() for cost in costs]
    model.regularisation += tail.regularisation
    model.squares += tail.squares
    model.tail = tail


def _of_tail(source: Source, problem: Problem) -> ArrayLike:
    assert problem.tail, "a template with a tail is only for such problems"
    return source(problem.tail)
