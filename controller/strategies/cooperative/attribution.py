"""Says of every number in the members' program whose it is, as a place in `Ownership`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from controller.model.problem import Problem
from controller.solver.arrays import Floats, Integers
from controller.solver.extensive_form import ExtensiveForm
from controller.solver.formulation import Key
from controller.strategies.cooperative.ownership import Ownership


@dataclass(frozen=True)
class Attribution:
    columns: Integers
    rows: Integers
    row_lower: Floats
    row_upper: Floats
    """The rows' own limits, before any constants are moved across."""
    row_constants: csc_array
    """(row, owner)."""
    fixed_costs: Floats
    """(scenario, owner): money that no decision changes."""


def attribute(problem: Problem, form: ExtensiveForm, owners: Ownership) -> Attribution:
    template = form.template
    common, count, height = len(owners.members), len(form.columns), len(template.constraints)
    columns = np.full(len(form.program), common)
    columns[form.columns] = _places(template.decision_spans, owners)
    rows, tail = _places(template.row_spans, owners), len(form.tail_columns[1:])
    terms = template.constraints.constant_map.tocoo()
    parameters = np.append(0, _places(template.parameter_spans, owners))
    # A plain number is its row's; a parameter, such as a load in a balance, is its device's.
    term_owners = np.where(terms.col == 0, rows[terms.row], parameters[terms.col])
    by_cost = np.eye(common + 1)[[owners.place_of(owner) for owner in template.cost_owners]]
    fixed_costs = template.costs.constants(form.parameters) @ by_cost
    tail_rows, tail_owners = np.nonzero(fixed_costs[:tail])
    values = (terms.data * form.parameters[:, terms.col]).ravel()
    values = np.append(values, fixed_costs[tail_rows, tail_owners] / problem.usual_price)
    places = (terms.row + height * np.arange(count)[:, None]).ravel()
    cells = (
        np.append(places, count * height + tail_rows),
        np.append(np.tile(term_owners, count), tail_owners),
    )
    return Attribution(
        columns,
        np.append(np.tile(rows, count), np.full(tail, common)),
        np.append(np.tile(template.row_lower, count), np.full(tail, -np.inf)),
        np.append(np.tile(template.row_upper, count), np.zeros(tail)),
        csc_array((values, cells), shape=(count * height + tail, common + 1)),
        fixed_costs,
    )


def _places(spans: Mapping[Key, slice], owners: Ownership) -> Integers:
    places = [owners.place_of(owner) for owner, _ in spans]
    return np.repeat(places, [span.stop - span.start for span in spans.values()])
