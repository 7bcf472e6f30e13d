"""A customer's own problem for one carrier, as arrays, and its solution at given prices.

Money is counted in units of the usual price throughout.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from controller.arrays import Flags, Floats, Integers
from controller.assets.buyer import BOUGHT
from controller.planning.problem import Problem
from controller.planning.program import Program
from controller.planning.search import NoPlanError
from controller.planning.squares import solve_relaxed
from controller.planning.template import Template
from controller.pricing.builder import Builder, empty_program


@dataclass(frozen=True)
class Choice:
    """Minimise Σ hours·price·x[bought] + costs·x + curvature·x², with matrix·x = limits and x
    within its bounds. There is one copy for each scenario that differs, and arrays are by copy."""

    inputs: Floats
    costs: Floats
    curvature: Floats
    constant: Floats
    lower: Floats
    upper: Floats
    matrix: csr_array
    """Over all the copies' columns in a row."""
    limits: Floats
    bought: slice
    hours: Floats
    scenario_of: Integers
    """For each copy, the first scenario that it stands for."""
    copy_of: Integers
    """For each scenario, its copy."""

    @cached_property
    def used(self) -> Flags:
        """All but the columns that are held at zero."""
        return np.asarray((self.lower != 0) | (self.upper != 0))

    def priced(self, prices: Floats) -> Floats:
        costs = self.costs.copy()
        costs[:, self.bought] += self.hours * prices
        return costs

    def total_costs(self, prices: Floats, values: Floats) -> Floats:
        """Bill and discomfort."""
        each = self.priced(prices) * values + self.curvature * values**2
        return np.asarray(self.constant + each.sum(axis=1))

    def program(self, prices: Floats) -> Program:
        builder = Builder(empty_program())
        values = builder.columns(self.lower, self.upper, self.priced(prices))
        curved = self.curvature > 0
        builder.squares(values[curved], self.curvature[curved])
        builder.equal(self.limits.ravel(), (values, self.matrix))
        return builder.program()


@dataclass(frozen=True)
class Reply:
    choice: Choice
    prices: Floats
    values: Floats
    multipliers: Floats
    """Of each column's bounds: above zero for the lower, below zero for the upper."""
    actual: "Reply | None" = None
    """What the customer really does, where this is only the optimum of a linearisation."""

    @property
    def bought_kw(self) -> Floats:
        """(scenario, step)."""
        true = self.actual or self
        return true.values[true.choice.copy_of, true.choice.bought]

    @property
    def total_costs(self) -> Floats:
        """Bill and discomfort, by scenario."""
        true = self.actual or self
        return true.choice.total_costs(true.prices, true.values)[true.choice.copy_of]


def pose_choice(template: Template, name: str, problem: Problem) -> Choice:
    assert (template.row_lower == template.row_upper).all(), "a customer's rows are equalities"
    inputs, (lower, upper) = template.inputs(problem), template.bounds(problem)
    _, scenario_of, copy_of = np.unique(
        np.hstack([inputs, lower, upper]), axis=0, return_index=True, return_inverse=True
    )
    inputs, lower, upper = inputs[scenario_of], lower[scenario_of], upper[scenario_of]
    costs, curvature, constant = np.zeros(lower.shape), np.zeros(lower.shape), np.zeros(len(lower))
    for forms in (template.costs, template.steering):
        np.add.at(costs.T, forms.columns, forms.entries(inputs).T / problem.usual_price)
        constant += forms.constants(inputs).sum(axis=1) / problem.usual_price
    roots, squares = template.squares.T
    curvature[:, roots] = costs[:, squares]
    costs[:, squares] = lower[:, squares] = upper[:, squares] = 0.0
    forms, copies = template.constraints, np.arange(len(inputs))[:, None]
    rows, columns = forms.rows + len(forms) * copies, forms.columns + template.width * copies
    matrix = csr_array(
        (forms.entries(inputs).ravel(), (rows.ravel(), columns.ravel())),
        shape=(len(forms) * len(inputs), lower.size),
    )
    limits = template.row_upper - forms.constants(inputs)
    bought, hours = template.decision_spans[name, BOUGHT], problem.horizon.hours
    arrays = inputs, costs, curvature, constant, lower, upper, matrix, limits
    return Choice(*arrays, bought, hours, scenario_of, copy_of.ravel())


def solve_choice(choice: Choice, prices: Floats) -> Reply:
    """No deadline cuts this short, since no price may go out without it."""
    solution = solve_relaxed(choice.program(prices), math.inf)
    if solution is None:
        raise NoPlanError("a customer's own problem has no solution")
    values = solution.values[: choice.lower.size].reshape(choice.lower.shape)
    pulls = (choice.matrix.T @ solution.row_duals).reshape(values.shape)
    multipliers = choice.priced(prices) + 2 * choice.curvature * values - pulls
    return Reply(choice, prices, values, multipliers)
