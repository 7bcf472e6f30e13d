"""Reads a plan out of a solution."""

from collections.abc import Iterator

import numpy as np

from controller.arrays import Floats
from controller.planning.extensive import ExtensiveForm, shared_decisions
from controller.planning.highs import Solution
from controller.planning.hub import balance_owner
from controller.planning.plan import Concession, Plan, conditional_value_at_risk
from controller.planning.problem import Problem
from controller.planning.search import within_gap
from controller.planning.template import Template
from devices.fields import CARRIERS, Carrier


def read_plan(
    template: Template, problem: Problem, form: ExtensiveForm, solution: Solution
) -> Plan:
    probabilities, risk = problem.scenarios.probabilities, problem.site.uncertainty
    decisions = solution.values[form.columns]
    owners_costs = template.costs.values(form.inputs, decisions)
    costs = owners_costs.sum(axis=1)
    expected = float(probabilities @ costs)
    cvar = conditional_value_at_risk(costs, probabilities, risk.confidence)
    objective = risk.expected_weight * expected + risk.risk_weight * cvar
    open_money = (solution.objective - solution.bound) / form.scale
    proven = within_gap(solution.objective, solution.bound, 1.01 * problem.site.control.gap)
    shared = shared_decisions(template, problem)
    return Plan(
        horizon=problem.horizon,
        status="optimal" if proven else "feasible",
        objective=objective,
        bound=objective - open_money * (risk.expected_weight + risk.risk_weight),
        expected_cost=expected,
        cvar=cvar,
        probabilities=probabilities,
        scenario_costs=costs,
        outcomes=_outcomes(template, form, decisions),
        marginal_prices=marginal_prices(template, problem, form, solution.row_duals),
        duals=_duals(template, form, solution.row_duals),
        costs=dict(zip(template.cost_owners, (probabilities @ owners_costs).tolist(), strict=True)),
        concessions=list(concessions_of(template, problem, decisions)),
        committed={
            key: decisions[0, span][shared[span]]
            for key, span in template.decision_spans.items()
            if shared[span.start]
        },
    )


def marginal_prices(
    template: Template, problem: Problem, form: ExtensiveForm, row_duals: Floats
) -> dict[Carrier, Floats]:
    duals = _duals(template, form, row_duals)
    keys = {carrier: (balance_owner(carrier), "balance") for carrier in CARRIERS}
    return {
        carrier: duals[key] / problem.horizon.hours for carrier, key in keys.items() if key in duals
    }


def _outcomes(
    template: Template, form: ExtensiveForm, decisions: Floats
) -> dict[str, dict[str, Floats]]:
    values = template.reports.values(form.inputs, decisions).round(9) + 0.0
    values = values.reshape(len(decisions), len(template.report_keys), template.steps)
    outcomes: dict[str, dict[str, Floats]] = {}
    for index, (owner, name) in enumerate(template.report_keys):
        outcomes.setdefault(owner, {})[name] = values[:, index]
    return outcomes


def _duals(
    template: Template, form: ExtensiveForm, row_duals: Floats
) -> dict[tuple[str, str], Floats]:
    shape = len(form.columns), len(template.constraints)
    summed = row_duals[: shape[0] * shape[1]].reshape(shape).sum(axis=0) / form.scale
    return {key: summed[span] for key, span in template.row_spans.items()}


def concessions_of(template: Template, problem: Problem, decisions: Floats) -> Iterator[Concession]:
    horizon, clock = problem.horizon, problem.site.timeline.local_text
    for leeway in template.leeways:
        amounts = decisions[:, template.decision_spans[leeway.key]]
        used = amounts > leeway.tolerance
        if not used.any():
            continue
        steps = np.flatnonzero(used.any(axis=0))
        when = f"between {clock(horizon.starts_s[steps[0]])} and {clock(horizon.ends_s[steps[-1]])}"
        message = leeway.text.format(amount=f"{amounts.max():.4g}", when=when)
        probability = float(problem.scenarios.probabilities @ used.any(axis=1))
        if not used.any(axis=1).all():
            message += f" (in {probability:.0%} of the scenarios)"
        yield Concession(*leeway.key, message + ".", probability)
