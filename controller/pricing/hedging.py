"""Progressive hedging for prices: each scenario searches alone, pulled towards the others' mean.

The scenarios agree on the prices and on the committed devices' schedule. Those in the tail of the
best plan so far count for more, as the CVaR weighs them.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Flags, Floats, Integers
from controller.parallel import run_each
from controller.planning.extensive import shared_decisions
from controller.planning.problem import Problem
from controller.planning.subproblems import priced, pulled
from controller.pricing.descent import penalise, pivot
from controller.pricing.game import Candidate, Game, Joint
from controller.pricing.refining import RefiningSolver

# At first, straying by its whole range in every shared column costs this share of the objective.
_FIRST_PULL = 1.0
_STIFFENING = 2.0
_ENOUGH_PROGRESS = 0.7
_AGREED = 2e-3
_TANGENT_ERROR = 2e-5


@dataclass(frozen=True)
class Task:
    joint: Joint
    tolerance: float
    until_s: float
    """On the wall clock, which other machines share."""

    @property
    def deadline(self) -> float:
        return time.monotonic() + self.until_s - time.time()


def hedged_prices(
    pose: Callable[[Problem], Game], game: Game, best: Candidate, deadline: float
) -> dict[int, Floats]:
    settings, until_s = game.problem.site.solving, time.time() + deadline - time.monotonic()
    weights = _scenario_weights(game, best)
    size = max(abs(best.cost), 1.0) / len(weights)
    tolerance = _TANGENT_ERROR * size
    joints = _starts(
        [pose(game.problem.scenario(s)) for s in range(len(weights))], tolerance, until_s
    )
    if joints is None:
        return {}
    ports = [each.flat for tariff in game.ports for each in tariff.values()]
    committed = np.flatnonzero(shared_decisions(game.template, game.problem))
    committed = np.setdiff1d(committed, np.concatenate(ports))
    shared = [np.concatenate([committed, *joint.discounts.values()]) for joint in joints]
    ranges = (joints[0].program.upper - joints[0].program.lower)[shared[0]]
    ranges = np.where(np.isfinite(ranges), ranges, 0.0).clip(min=1e-6)
    stiffness, choices, last_discord = np.zeros(len(ranges)), np.zeros((0, len(ranges))), np.inf
    multipliers, centre = np.zeros((len(joints), len(ranges))), np.zeros(len(ranges))
    for _ in range(settings.hedging_rounds):
        parts = zip(joints, shared, multipliers, strict=True)
        tasks = [
            Task(_pull(*part, centre, stiffness, ranges), tolerance, until_s) for part in parts
        ]
        found = [each for each in run_each(_search_alone, tasks, settings) if each]
        if len(found) < len(tasks):
            break
        joints = [_opened(joint, opened) for joint, (_, opened) in zip(joints, found, strict=True)]
        choices = np.array([values[own] for (values, _), own in zip(found, shared, strict=True)])
        centre = weights @ choices
        discord = float(weights @ (abs(choices - centre) / ranges).max(axis=1, initial=0.0))
        if discord < _AGREED:
            break
        if not stiffness.any():
            stiffness = _FIRST_PULL * size / len(ranges) / ranges**2 * (ranges > 1e-6)
        elif discord > _ENOUGH_PROGRESS * last_discord:
            stiffness = stiffness * _STIFFENING
        multipliers, last_discord = multipliers + stiffness * (choices - centre), discord
    return (
        _consensus(game, joints[0], choices[:, len(committed) :], weights) if len(choices) else {}
    )


def _scenario_weights(game: Game, best: Candidate) -> Floats:
    """What a further unit of profit is worth in each scenario."""
    probabilities, tail = game.problem.scenarios.probabilities, game.form.tail_columns
    if not len(tail):
        return probabilities
    # The rows of the tail are the plant's last, and their duals share out the weight of risk.
    in_tail = abs(best.dispatch.row_duals[: len(game.form.program.rows)][-len(probabilities) :])
    weights = (len(probabilities) - in_tail.sum()) * probabilities + in_tail
    return np.asarray(weights / weights.sum())


def _starts(games: list[Game], tolerance: float, until_s: float) -> list[Joint] | None:
    """Each scenario's program, at the prices that suit it alone."""
    settings = games[0].problem.site.solving
    free = [index for index, tariff in enumerate(games[0].tariffs) if not tariff.is_fixed]
    firsts = [[tariff.admit(tariff.band.cap) for tariff in game.tariffs] for game in games]
    relaxed = (game.join(first, free, "bound") for game, first in zip(games, firsts, strict=True))
    found = run_each(_start_alone, [Task(joint, tolerance, until_s) for joint in relaxed], settings)
    joints = []
    for game, outcomes, prices in zip(games, firsts, found, strict=True):
        if prices is None:
            return None
        for index, each in prices.items():
            outcomes[index] = game.tariffs[index].admit(each)
        joints.append(game.join(outcomes, free))
    return joints


def _start_alone(task: Task) -> dict[int, Floats] | None:
    joint = task.joint
    solver = RefiningSolver(joint.program, joint.squares, task.tolerance, task.deadline)
    if (relaxed := solver.solve()) is None:
        return None
    return joint.prices(penalise(joint, solver, relaxed.values, task.tolerance))


def _search_alone(task: Task) -> tuple[Floats, Flags] | None:
    found = pivot(task.joint, task.tolerance, task.deadline)
    return found and (found[0].values, found[1])


def _pull(joint: Joint, shared: Integers, multipliers: Floats, *pull: Floats) -> Joint:
    """`pull` is the centre, the stiffness and the range of each shared column."""
    spread = np.zeros((4, len(joint.program)))
    spread[:, shared] = multipliers, *pull
    program = replace(joint.program, integer=np.zeros(len(joint.program), dtype=bool))
    return replace(joint, program=pulled(priced(program, spread[0]), *spread[1:]))


def _opened(joint: Joint, opened: Flags) -> Joint:
    return replace(joint, pairs=replace(joint.pairs, opened=opened))


def _consensus(game: Game, joint: Joint, discounts: Floats, weights: Floats) -> dict[int, Floats]:
    """A small discount obliges the operator as much as a large one, so it needs a majority."""
    agreed = (weights @ discounts) * (weights @ (discounts > 1e-6) > 0.5)
    rows = agreed.reshape(len(joint.discounts), len(game.problem.horizon))
    return {i: game.tariffs[i].band.cap - row for i, row in zip(joint.discounts, rows, strict=True)}
