"""The Shapley value: what a member adds to the cost, on average over all orders of joining."""

import numpy as np
from scipy.special import comb

from controller.solver.arrays import Floats
from controller.strategies.cooperative.allocation.game import Game


def exact_shapley(game: Game) -> Floats:
    groups = game.every_group()
    costs, numbers = game.costs(groups), np.arange(len(groups))
    shares = np.zeros(game.size)
    for member in range(game.size):
        before = numbers[~groups[:, member]]
        chances = 1 / (game.size * comb(game.size - 1, groups[before].sum(axis=1)))
        shares[member] = chances @ (costs[before + 2**member] - costs[before])
    return shares


def sampled_shapley(game: Game, orderings: int, seed: int) -> tuple[Floats, Floats]:
    """The shares and their standard errors. Each order is paired with its reverse, which cancels
    most of the scatter; every order's shares add up, so the mean's do too."""
    random = np.random.default_rng(seed)
    drawn = np.array([random.permutation(game.size) for _ in range(orderings // 2)])
    turns = np.stack([drawn, game.size - 1 - drawn], axis=1)
    groups = turns[:, :, None, :] < np.arange(game.size + 1)[:, None]
    costs = game.costs(groups.reshape(-1, game.size)).reshape(len(drawn), 2, -1)
    pairs = np.take_along_axis(np.diff(costs), turns, axis=2).mean(axis=1)
    return pairs.mean(axis=0), pairs.std(axis=0, ddof=1) / np.sqrt(len(pairs))
