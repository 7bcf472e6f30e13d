"""The extensive form: one copy of the template for each scenario, sharing what is committed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Flags, Floats, Integers
from controller.planning.problem import Problem
from controller.planning.program import Program, Rows
from controller.planning.template import Template
from devices.kinds.grid import Grid

# With no weight on the mean, the scenarios outside the tail would not be optimised at all.
_LEAST_EXPECTED_SHARE = 1e-4


@dataclass(frozen=True)
class ExtensiveForm:
    program: Program
    inputs: Floats
    """(scenario, input)."""
    columns: Integers
    """(scenario, template column): where that decision is in the program."""
    scale: float
    """The program's objective for each unit of money, when the two weights add up to one."""
    tail_columns: Integers
    """The CVaR's threshold, then each scenario's excess over it; none if risk has no weight.
    The rows that define these are the program's last."""
    risk_share: float = 0.0
    """The CVaR's part of the two weights."""


def extensive_form(template: Template, problem: Problem) -> ExtensiveForm:
    inputs, probabilities = template.inputs(problem), problem.scenarios.probabilities
    columns = _columns(shared_decisions(template, problem), len(probabilities))
    width = int(columns.max(initial=-1)) + 1
    risk = problem.site.uncertainty
    risk_share = risk.risk_weight / (risk.expected_weight + risk.risk_weight)
    risk_share = min(risk_share, 1 - _LEAST_EXPECTED_SHARE) if len(probabilities) > 1 else 0.0
    # Scaled so that a usual cost is near one, which the solver's tolerances assume.
    scale = len(probabilities) / problem.usual_price
    costs, offset = np.zeros(width), 0.0
    for forms, share in ((template.costs, 1 - risk_share), (template.steering, 1.0)):
        weights = scale * share * probabilities[:, None]
        terms = weights * forms.entries(inputs)
        costs += np.bincount(columns[:, forms.columns].ravel(), terms.ravel(), width)
        offset += float((weights * forms.constants(inputs)).sum())
    integer = np.zeros(width, dtype=bool)
    for key, decision in template.decisions.items():
        if decision.integer:
            integer[columns[:, template.decision_spans[key]]] = True
    lower, upper = _bounds(template, problem, columns, width)
    rows, pairs = _rows(template, inputs, columns), _exclusive_pairs(template, columns)
    squares = columns[:, template.squares].reshape(-1, 2)
    squares = np.unique(squares, axis=0) if len(squares) else squares
    program = Program(costs, offset, lower, upper, integer, rows, pairs, squares)
    form = ExtensiveForm(program, inputs, columns, scale, np.zeros(0, dtype=np.int64))
    return _with_tail(form, template, problem, risk_share) if risk_share else form


def shared_decisions(template: Template, problem: Problem) -> Flags:
    """The template's columns that are the same in every scenario."""
    shared = np.zeros(template.width, dtype=bool)
    # In an outage, whatever can move follows the meter instead of a planned power.
    has_outage = any(problem.is_islanded(grid.carrier) for _, grid in problem.site.devices_of(Grid))
    about_to_command = problem.tie_first_step and not problem.day_ahead and not has_outage
    for key, decision in template.decisions.items():
        span = template.decision_spans[key]
        if decision.commitment == "all":
            shared[span] = True
        elif decision.commitment == "first" and about_to_command:
            shared[span.start] = True
    return shared


def repeated_rows(template: Template, problem: Problem, form: ExtensiveForm) -> Flags:
    """The program's rows that only repeat one of the first scenario."""
    forms, rows, count = template.constraints, form.program.rows, len(form.columns)
    weights = rows.weights[: count * len(forms.rows)].reshape(count, -1)
    differs = ~shared_decisions(template, problem)[forms.columns] | (weights != weights[0])
    cells = forms.rows + len(forms) * np.arange(count)[:, None]
    is_repeat = np.bincount(cells[differs], minlength=count * len(forms)) == 0
    for ends in (rows.lower[: len(is_repeat)], rows.upper[: len(is_repeat)]):
        is_repeat &= ends == np.tile(ends[: len(forms)], count)
    is_repeat[: len(forms)] = False
    return np.pad(is_repeat, (0, len(rows) - len(is_repeat)))


def _columns(shared: Flags, scenarios: int) -> Integers:
    columns = np.tile(np.arange(len(shared)), (scenarios, 1))
    own = int((~shared).sum())
    columns[1:, ~shared] = len(shared) + np.arange((scenarios - 1) * own).reshape(
        scenarios - 1, own
    )
    return columns


def _bounds(
    template: Template, problem: Problem, columns: Integers, width: int
) -> tuple[Floats, Floats]:
    each_lower, each_upper = template.bounds(problem)
    lower, upper = np.full(width, -math.inf), np.full(width, math.inf)
    np.maximum.at(lower, columns.ravel(), each_lower.ravel())
    np.minimum.at(upper, columns.ravel(), each_upper.ravel())
    return lower, upper


def _rows(template: Template, inputs: Floats, columns: Integers) -> Rows:
    forms = template.constraints
    constants = forms.constants(inputs)
    return Rows(
        np.tile(np.bincount(forms.rows, minlength=len(forms)), len(inputs)),
        columns[:, forms.columns].ravel(),
        forms.entries(inputs).ravel(),
        (template.row_lower - constants).ravel(),
        (template.row_upper - constants).ravel(),
    )


def _exclusive_pairs(template: Template, columns: Integers) -> Integers:
    pairs = [np.zeros((0, 3), dtype=np.int64)]
    for index, (one, other) in enumerate(template.exclusive_pairs):
        groups = np.repeat(index * len(columns) + np.arange(len(columns)), len(one))
        pairs.append(np.column_stack([columns[:, one].ravel(), columns[:, other].ravel(), groups]))
    return np.concatenate(pairs)


def _with_tail(
    form: ExtensiveForm, template: Template, problem: Problem, risk_share: float
) -> ExtensiveForm:
    """CVaR = min over τ of τ + E[(cost − τ)⁺] / (1 − confidence), in units of the usual price."""
    probabilities, unit = problem.scenarios.probabilities, problem.usual_price
    count, threshold = len(probabilities), len(form.program)
    weight = risk_share * form.scale * unit
    tail_costs = weight * probabilities / (1 - problem.site.uncertainty.confidence)
    program = form.program.with_columns(np.array([weight]), -math.inf, math.inf)
    program = program.with_columns(tail_costs, 0.0, math.inf)
    # Two owners may have costs on one column, and a row must name each column once.
    used, place = np.unique(template.costs.columns, return_inverse=True)
    entries = np.zeros((count, len(used)))
    np.add.at(entries.T, place, template.costs.entries(form.inputs).T)
    rows = Rows.at_most(
        np.c_[form.columns[:, used], np.full(count, threshold), threshold + 1 + np.arange(count)],
        np.c_[entries / unit, np.full((count, 2), -1.0)],
        -template.costs.constants(form.inputs).sum(axis=1) / unit,
    )
    tail_columns = threshold + np.arange(count + 1)
    return replace(
        form, program=program.with_rows(rows), tail_columns=tail_columns, risk_share=risk_share
    )
