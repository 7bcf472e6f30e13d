"""The nucleolus: the split whose worst excess is least, then its second worst, and so on."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from controller.solver.arrays import Flags, Floats
from controller.strategies.cooperative.allocation.core import explore
from controller.strategies.cooperative.allocation.game import Game
from devices.errors import HubkeeperError

_GENERATION_ROUNDS = 50
_FRUITLESS_ROUNDS = 3
_MOST_LEVELS = 30
_TOLERANCE = 1e-9


def nucleolus(game: Game, seed: int) -> Floats:
    """In a large game, coalitions are generated until a few searches in a row find none that is
    worse off than those which the split was made for."""
    if game.size == 1:
        return game.dual_shares
    game.costs(~np.eye(game.size, dtype=bool))  # These bound each share from below.
    explore(game, game.dual_shares, seed)
    shares, fruitless = _lexicographic(*game.known(), game), 0
    for number in range(1, _GENERATION_ROUNDS):
        if game.is_small or fruitless == _FRUITLESS_ROUNDS or not game.can_search:
            break
        before = _worst(game, shares)
        explore(game, shares, seed + number)
        fruitless += 1
        if _worst(game, shares) > before + _TOLERANCE * abs(game.total):
            shares, fruitless = _lexicographic(*game.known(), game), 0
    return shares


def _worst(game: Game, shares: Floats) -> float:
    groups, costs = game.known()
    return float((groups @ shares - costs).max())


def _lexicographic(groups: Flags, costs: Floats, game: Game) -> Floats:
    """Each level lowers the worst excess as far as it goes, and fixes the groups that hold it."""
    unit = max(float(abs(costs).max()), _TOLERANCE)
    is_rational = game.alone.sum() >= game.total
    bounds = [(None, cost / unit if is_rational else None) for cost in game.alone] + [(None, None)]
    fixed, sums = np.ones((1, game.size)), np.array([game.total / unit])
    rows, limits = groups.astype(float), costs / unit
    for _ in range(_MOST_LEVELS):
        objective = np.append(np.zeros(game.size), 1.0)
        below, equal = np.c_[rows, -np.ones(len(rows))], np.c_[fixed, np.zeros(len(fixed))]
        result = linprog(objective, below, limits, equal, sums, bounds)
        if result.x is None:
            raise HubkeeperError(f"the nucleolus could not be found: {result.message}")
        shares, holds = result.x[:-1], result.ineqlin.marginals < -_TOLERANCE
        fixed, sums = np.r_[fixed, rows[holds]], np.append(sums, rows[holds] @ shares)
        is_open = abs(rows @ null_space(fixed)).max(axis=1, initial=0) > _TOLERANCE
        rows, limits = rows[is_open], limits[is_open]
        if not len(rows):
            break
    return np.asarray(shares * unit + (game.total - shares.sum() * unit) / game.size)
