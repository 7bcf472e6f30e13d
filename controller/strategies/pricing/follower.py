"""The follower's problem: a customer's own, for one carrier, and its solution at given prices.

Money is counted in units of the usual price throughout.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from controller.model.problem import Problem
from controller.model.retail import BOUGHT
from controller.solver.arrays import Flags, Floats, Integers
from controller.solver.builder import Builder
from controller.solver.lazy_binaries import NoPlanError
from controller.solver.quadratic_terms import solve_relaxed
from controller.solver.template import Template


@dataclass(frozen=True)
class FollowerProblem:
    """Minimise Σ hours·price·x[bought] + costs·x + curvature·x², with matrix·x = limits and x
    within its bounds. There is one copy for each scenario that differs, and arrays are by copy."""

    parameters: Floats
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

    def add_to(self, builder: Builder, costs: Floats) -> Integers:
        values = builder.variable("decision", self.lower, self.upper, costs)
        builder.square(values[self.curvature > 0], self.curvature[self.curvature > 0])
        builder.equality("follower", self.limits.ravel(), (values, self.matrix))
        return values


@dataclass(frozen=True)
class Reply:
    follower: FollowerProblem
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
        return true.values[true.follower.copy_of, true.follower.bought]

    @property
    def total_costs(self) -> Floats:
        """Bill and discomfort, by scenario."""
        true = self.actual or self
        return true.follower.total_costs(true.prices, true.values)[true.follower.copy_of]


def pose_follower(template: Template, name: str, problem: Problem) -> FollowerProblem:
    assert (template.row_lower == template.row_upper).all(), "a customer's rows are equalities"
    parameters, (lower, upper) = template.parameters(problem), template.bounds(problem)
    _, scenario_of, copy_of = np.unique(
        np.hstack([parameters, lower, upper]), axis=0, return_index=True, return_inverse=True
    )
    parameters, lower, upper = parameters[scenario_of], lower[scenario_of], upper[scenario_of]
    costs, curvature, constant = np.zeros(lower.shape), np.zeros(lower.shape), np.zeros(len(lower))
    for forms in (template.costs, template.regularisation):
        np.add.at(costs.T, forms.columns, forms.entries(parameters).T / problem.usual_price)
        constant += forms.constants(parameters).sum(axis=1) / problem.usual_price
    roots, squares = template.squares.T
    curvature[:, roots] = costs[:, squares]
    costs[:, squares] = lower[:, squares] = upper[:, squares] = 0.0
    forms, copies = template.constraints, np.arange(len(parameters))[:, None]
    rows, columns = forms.rows + len(forms) * copies, forms.columns + template.width * copies
    matrix = csr_array(
        (forms.entries(parameters).ravel(), (rows.ravel(), columns.ravel())),
        shape=(len(forms) * len(parameters), lower.size),
    )
    limits = template.row_upper - forms.constants(parameters)
    bought, hours = template.decision_spans[name, BOUGHT], problem.horizon.hours
    arrays = parameters, costs, curvature, constant, lower, upper, matrix, limits
    return FollowerProblem(*arrays, bought, hours, scenario_of, copy_of.ravel())


def solve_follower(follower: FollowerProblem, prices: Floats) -> Reply:
    """No deadline cuts this short, since no price may go out without it."""
    follower.add_to(builder := Builder(), follower.priced(prices))
    solution = solve_relaxed(builder.program(), math.inf)
    if solution is None:
        raise NoPlanError("a customer's own problem has no solution")
    values = solution.values[: follower.lower.size].reshape(follower.lower.shape)
    pulls = (follower.matrix.T @ solution.row_duals).reshape(values.shape)
    multipliers = follower.priced(prices) + 2 * follower.curvature * values - pulls
    return Reply(follower, prices, values, multipliers)
