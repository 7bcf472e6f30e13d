"""Local searches for better prices. What they find is a proposal until it has been verified."""

import math
from dataclasses import replace

import numpy as np

from controller.solver.arrays import Flags, Floats
from controller.solver.builder import Builder
from controller.solver.highs import Solution, solve_linear
from controller.solver.program import Program
from controller.strategies.pricing.bilevel import Joint
from controller.strategies.pricing.complementarity import MARGIN, Complementarity
from controller.strategies.pricing.outer_approximation import OuterApproximation

_ZERO = 1e-7
_MOST_PIVOTS = 40
_FRUITLESS_PIVOTS = 2
_FIRST_WEIGHT, _LAST_WEIGHT = 0.02, 200.0
# For each unit of price by which a customer is left short of a clear preference.
_TIE_COST = 1e5
_TIE_ROUNDS = 3
# Margins within which the change of prices could make a further tie.
_NEARLY_TIED = 50


def pivot(joint: Joint, tolerance: float, deadline: float) -> tuple[Solution, Flags] | None:
    """Hold one member of each pair at zero, as at the reference prices, and solve. Then swap the
    pairs in which both are zero and the other would pay, for as long as that helps.

    Returns the solution, and the pairs whose slack it holds at zero.
    """
    pairs, program = joint.pairs, joint.program
    opened, best, fruitless = pairs.opened, None, 0
    solver = OuterApproximation(pairs.held(program, opened), joint.squares, tolerance, deadline)
    for _ in range(_MOST_PIVOTS):
        if (solution := solver.solve()) is None:
            break
        gained = best is None or solution.objective < best.objective - tolerance
        fruitless, best = 0 if gained else fruitless + 1, solution
        swaps = _swaps(pairs, opened, solution.values, solver.reduced_costs(), program)
        if fruitless == _FRUITLESS_PIVOTS or not swaps.any():
            break
        opened = opened ^ swaps
        held = pairs.held(program, opened)
        solver.set_bounds(held.lower, held.upper)
    if best is None:
        return None
    values = _without_ties(replace(program, rows=solver.program.rows), pairs, best.values, deadline)
    objective = float(program.costs @ values[: len(program)]) + program.offset
    return replace(best, values=values, objective=objective), opened


def penalise(
    joint: Joint, solver: OuterApproximation, start: Floats, tolerance: float, growth: float = 2.0
) -> Floats:
    """From the relaxation's optimum, charge for the pairs' products, linearised, at a growing
    weight until they vanish."""
    pairs, values, width = joint.pairs, start, len(start)
    for weight in np.exp(np.arange(*np.log([_FIRST_WEIGHT, _LAST_WEIGHT, growth]))):
        if pairs.products(values) <= tolerance:
            break
        charges = np.bincount(pairs.switch, pairs.slacks(values), width)
        charges += np.bincount(pairs.column, pairs.sign * values[pairs.switch].clip(min=0), width)
        solver.set_costs(joint.program.costs + weight * charges)
        if (solution := solver.solve(rounds=1)) is None:
            break
        values = solution.values
    return values


def _swaps(
    pairs: Complementarity, opened: Flags, values: Floats, reduced: Floats, program: Program
) -> Flags:
    """Pairs that share a switch swap together."""

    def in_any(flags: Flags) -> Flags:
        return np.asarray(np.bincount(pairs.switch, flags, len(values))[pairs.switch] > 0)

    both_zero = (values[pairs.switch] < _ZERO) & ~in_any(pairs.slacks(values) > _ZERO)
    slack_pays = in_any(pairs.sign * reduced[pairs.column] < -_ZERO)
    switch_pays = (reduced[pairs.switch] < -_ZERO) & (program.upper[pairs.switch] > 0)
    return np.asarray(both_zero & np.where(opened, slack_pays, switch_pays))


def _without_ties(
    program: Program, pairs: Complementarity, values: Floats, deadline: float
) -> Floats:
    """The best prices leave a customer indifferent, and it might then choose against the operator.
    Give up a little, so that it prefers what the plan counts on."""
    at_bound = (pairs.slacks(values) < _ZERO) & (pairs.margin > 0)
    program = pairs.held(program, at_bound | (values[pairs.switch] > _ZERO))
    tied = np.zeros(len(at_bound), dtype=bool)
    for _ in range(_TIE_ROUNDS):
        if not (at_bound & ~tied & (values[pairs.switch] < pairs.margin / 2)).any():
            break
        more = at_bound & (values[pairs.switch] < _NEARLY_TIED * pairs.margin)
        tied |= more
        builder, margins = Builder(program), pairs.margin[tied]
        short = builder.variable(
            "indifference", 0 * margins, math.inf, _TIE_COST * MARGIN / margins
        )
        builder.constraint("preference", (pairs.switch[tied], 1.0), (short, 1.0), lower=margins)
        if (firm := solve_linear(builder.program(), deadline)) is None:
            break
        values = firm.values
    return values
