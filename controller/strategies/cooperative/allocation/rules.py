"""The sharing rules. Under each, the shares add up to the whole cost."""

from dataclasses import dataclass

import numpy as np

from controller.site.community import SharingRule
from controller.solver.arrays import Floats
from controller.strategies.cooperative.allocation.game import Game
from controller.strategies.cooperative.allocation.shapley import exact_shapley, sampled_shapley


@dataclass(frozen=True)
class Split:
    shares: Floats
    errors: Floats | None = None
    """Standard errors, where the shares rest on a sample."""


def split(game: Game, rule: SharingRule, orderings: int = 100, seed: int = 0) -> Split:
    match rule:
        case "dual":
            return Split(game.dual_shares)
        case "contribution":
            gain = game.alone.sum() - game.total
            return Split(game.alone - gain * contribution_weights(game.alone, game.marginal))
        case "bilateral-shapley":
            halves = (game.alone + game.marginal) / 2
            return Split(halves + (game.total - halves.sum()) / game.size)
        case "shapley" if game.is_small:
            return Split(exact_shapley(game))
        case "shapley":
            return Split(*sampled_shapley(game, orderings, seed))
        case "nucleolus":
            # Loaded late, since SciPy's optimisers would slow every start.
            from controller.strategies.cooperative.allocation.nucleolus import nucleolus

            return Split(nucleolus(game, seed))


def contribution_weights(alone: Floats, marginal: Floats) -> Floats:
    """In proportion to what the group saves by each one's joining; a loss counts as nothing."""
    gains = (alone - marginal).clip(min=0)
    is_telling = gains.sum() > 1e-9 * abs(alone).sum()
    return gains / gains.sum() if is_telling else np.full(len(gains), 1 / len(gains))
