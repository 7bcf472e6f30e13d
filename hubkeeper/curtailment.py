"""The wind and PV that a plan leaves unused: as expected, and in a given extreme scenario."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from controller.control.plan_check import CheckedSolver
from controller.forecast.scenarios import Scenarios
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.series.files import read_for_site
from controller.strategies.dispatch import Planner
from devices.errors import InputError
from devices.fields import FilePath


def curtailed_kwh(plan: Plan) -> dict[str, float]:
    """By device, as the mean over the scenarios."""
    return {
        name: round(float(quantities["curtailed_kw"] @ plan.horizon.hours), 6)
        for name, quantities in plan.schedule.items()
        if "curtailed_kw" in quantities
    }


def read_extreme(problem: Problem, path: FilePath) -> Scenarios:
    """One scenario: the file's values where it has any, and elsewhere the scenarios' mean."""
    site, horizon, scenarios = problem.site, problem.horizon, problem.scenarios
    if site.strategy == "pricing":
        raise InputError("--extreme cannot be used under the pricing strategy")
    edges_s = horizon.edges_s
    columns = read_for_site(site, Path(path)).columns
    given = {name: samples.means(edges_s)[0] for name, samples in columns.items()}
    if all(np.isnan(values).all() for values in given.values()):
        span = " to ".join(map(site.timeline.local_iso, edges_s[[0, -1]]))
        raise InputError(f"{path} has no values within the plan, which runs from {span}")
    values = {name: scenarios.probabilities @ each for name, each in scenarios.values.items()}
    for name in given.keys() & values.keys():
        values[name] = np.where(np.isnan(given[name]), values[name], given[name])
    return Scenarios({name: each[None] for name, each in values.items()}, np.ones(1))


def describe_extreme(problem: Problem, plan: Plan, extreme: Scenarios) -> dict[str, Any]:
    """What happens in `extreme` if the here-and-now decisions stand and all else adapts."""
    held = replace(problem, scenarios=extreme, held=plan.here_and_now)
    outcome = CheckedSolver(Planner(problem.site)).plan(held)
    energies_kwh = curtailed_kwh(outcome)
    return {
        "cost": outcome.expected_cost,
        "curtailed_kwh": energies_kwh,
        "curtailed_kw": {
            name: outcome.schedule[name]["curtailed_kw"].round(6).tolist() for name in energies_kwh
        },
        "warnings": [concession.message for concession in outcome.concessions],
    }


def with_curtailment(
    described: dict[str, Any], problem: Problem, plan: Plan, extreme: Scenarios | None
) -> dict[str, Any]:
    """A plan's description, with its curtailment added for programs and for people."""
    added: dict[str, Any] = {"curtailed_kwh": curtailed_kwh(plan)}
    remarks = list(described["remarks"])
    if sum(added["curtailed_kwh"].values()) > 0.05:
        remarks.append(f"Expected curtailment: {_listed(added['curtailed_kwh'])}.")
    if extreme is not None:
        outcome = added["extreme"] = describe_extreme(problem, plan, extreme)
        remarks.append(
            f"In the extreme scenario it costs {outcome['cost']:z.2f} {problem.site.currency}, "
            f"and curtails {_listed(outcome['curtailed_kwh'])}."
        )
        remarks += [f"In the extreme scenario: {warning}" for warning in outcome["warnings"]]
    return described | added | {"remarks": remarks}


def _listed(energies_kwh: dict[str, float]) -> str:
    parts = [f"{kwh:.1f} kWh of {name}" for name, kwh in energies_kwh.items() if kwh > 0.05]
    return ", ".join(parts) or "nothing"
