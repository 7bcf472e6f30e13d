"""Prices by progressive hedging: each scenario searches alone for its own.

The scenarios agree on the prices and on the here-and-now schedule. Those in the tail of the best
plan so far count for more, as the CVaR weighs them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from controller.model.problem import Problem
from controller.solver.arrays import Flags, Floats, Integers
from controller.solver.program import Program
from controller.solver.progressive_hedging import ProgressiveHedging, Tuning
from controller.solver.workers import monotonic_at, run_each, wall_time_at
from controller.strategies.pricing.bilevel import BilevelProblem, Candidate, Joint
from controller.strategies.pricing.local_search import penalise, pivot
from controller.strategies.pricing.outer_approximation import OuterApproximation

# At first, straying by its whole range in every shared column costs this share of the objective.
_FIRST_PULL = 1.0
# Each round is a local search, and so dear that agreement is pressed for sooner.
_TUNING = Tuning(growth=2.0, enough_progress=0.7, agreed=2e-3)
_TANGENT_ERROR = 2e-5


def hedged_prices(
    pose: Callable[[Problem], BilevelProblem],
    bilevel: BilevelProblem,
    best: Candidate,
    deadline: float,
) -> dict[int, Floats]:
    settings, until_s = bilevel.problem.site.solving, wall_time_at(deadline)
    weights = _scenario_weights(bilevel, best)
    size = max(abs(best.cost), 1.0) / len(weights)
    tolerance = _TANGENT_ERROR * size
    alone = [pose(bilevel.problem.scenario(index)) for index in range(len(weights))]
    if (joints := _starts(alone, tolerance, until_s)) is None:
        return {}
    coupling = [each.flat for tariff in bilevel.coupling for each in tariff.values()]
    scheduled = np.setdiff1d(np.flatnonzero(bilevel.form.shared), np.concatenate(coupling))
    shared = [np.concatenate([scheduled, *joint.discounts.values()]) for joint in joints]
    ranges = (joints[0].program.upper - joints[0].program.lower)[shared[0]]
    ranges = np.where(np.isfinite(ranges), ranges, 0.0).clip(min=1e-6)
    pairs = [joint.pairs for joint in joints]

    def search(augmented: Callable[[Program, int, Integers], Program]) -> Floats | None:
        """Each scenario goes on from the active set that its last search ended with."""
        parts = (
            replace(joint, program=augmented(joint.program, s, shared[s]), pairs=pairs[s])
            for s, joint in enumerate(joints)
        )
        results = run_each(partial(_search_alone, tolerance, until_s), parts, settings.pool)
        if len(found := [each for each in results if each]) < len(joints):
            return None
        pairs[:] = (
            replace(own, opened=opened) for own, (_, opened) in zip(pairs, found, strict=True)
        )
        return np.array([values[own] for (values, _), own in zip(found, shared, strict=True)])

    if (values := search(lambda program, *_: program)) is None:
        return {}
    penalty = _FIRST_PULL * size / len(ranges) / ranges**2 * (ranges > 1e-6)
    hedging = ProgressiveHedging(values, weights, ranges, penalty)
    list(hedging.rounds(partial(search, hedging.augmented), settings.hedging_rounds, _TUNING))
    return _consensus(bilevel, joints[0], hedging.values[:, len(scheduled) :], weights)


def _scenario_weights(bilevel: BilevelProblem, best: Candidate) -> Floats:
    """What a further unit of profit is worth in each scenario."""
    probabilities, tail = bilevel.problem.scenarios.probabilities, bilevel.form.tail_columns
    if not len(tail):
        return probabilities
    # The rows of the tail are the plant's last, and their duals share out the weight of risk.
    in_tail = abs(best.dispatch.row_duals[: len(bilevel.form.program.rows)][-len(probabilities) :])
    weights = (len(probabilities) - in_tail.sum()) * probabilities + in_tail
    return np.asarray(weights / weights.sum())


def _starts(bilevels: list[BilevelProblem], tolerance: float, until_s: float) -> list[Joint] | None:
    """Each scenario's program, at the prices that suit it alone."""
    settings = bilevels[0].problem.site.solving
    free = [index for index, tariff in enumerate(bilevels[0].tariffs) if not tariff.is_fixed]
    firsts = [[tariff.admit(tariff.band.cap) for tariff in bilevel.tariffs] for bilevel in bilevels]
    relaxed = (
        bilevel.join(first, free, "bound") for bilevel, first in zip(bilevels, firsts, strict=True)
    )
    found = run_each(partial(_start_alone, tolerance, until_s), relaxed, settings.pool)
    joints = []
    for bilevel, outcomes, prices in zip(bilevels, firsts, found, strict=True):
        if prices is None:
            return None
        for index, each in prices.items():
            outcomes[index] = bilevel.tariffs[index].admit(each)
        plant = replace(bilevel.plant, integer=np.zeros_like(bilevel.plant.integer))
        joints.append(bilevel.join(outcomes, free, plant=plant))
    return joints


def _start_alone(tolerance: float, until_s: float, joint: Joint) -> dict[int, Floats] | None:
    solver = OuterApproximation(joint.program, joint.squares, tolerance, monotonic_at(until_s))
    if (relaxed := solver.solve()) is None:
        return None
    return joint.prices(penalise(joint, solver, relaxed.values, tolerance))


def _search_alone(tolerance: float, until_s: float, joint: Joint) -> tuple[Floats, Flags] | None:
    found = pivot(joint, tolerance, monotonic_at(until_s))
    return found and (found[0].values, found[1])


def _consensus(
    bilevel: BilevelProblem, joint: Joint, discounts: Floats, weights: Floats
) -> dict[int, Floats]:
    """A small discount obliges the operator as much as a large one, so it needs a majority."""
    agreed = (weights @ discounts) * (weights @ (discounts > 1e-6) > 0.5)
    rows = agreed.reshape(len(joint.discounts), len(bilevel.problem.horizon))
    return {
        i: bilevel.tariffs[i].band.cap - row for i, row in zip(joint.discounts, rows, strict=True)
    }
