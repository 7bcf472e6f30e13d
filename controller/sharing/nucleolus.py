"""The nucleolus: the split whose worst excess is least, then its second worst, and so on."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from controller.arrays import Flags, Floats
from controller.sharing.excess import explore
from controller.sharing.game import MOST_MEMBERS_ENUMERATED, Game
from devices.errors import HubkeeperError

_GENERATION_ROUNDS = 20
_MOST_LEVELS = 2 * MOST_MEMBERS_ENUMERATED
_TOLERANCE = 1e-9


def nucleolus(game: Game, seed: int) -> Floats:
    """In a large game, subgroups are generated for as long as the split suggests new ones."""
    shares, tried = game.dual_shares, -1
    if game.size == 1:
        return shares
    game.marginal  # noqa: B018  Without these subgroups, nothing bounds a share from below.
    for _ in range(_GENERATION_ROUNDS):
        explore(game, shares, seed)
        groups, costs = game.known()
        if len(groups) == tried:
            break
        shares, tried = _lexicographic(groups, costs, game), len(groups)
    return shares


def _lexicographic(groups: Flags, costs: Floats, game: Game) -> Floats:
    """Each level lowers the worst excess as far as it goes, and fixes the groups that hold it."""
    unit = max(float(abs(costs).max()), _TOLERANCE)
    is_rational = game.alone.sum() >= game.total
    bounds = [(None, cost / unit if is_rational else None) for cost in game.alone] + [(None, None)]
    fixed, sums = np.ones((1, game.size)), np.array([game.total / unit])
    rows, limits = groups.astype(float), costs / unit
    for _ in range(_MOST_LEVELS):
        result = linprog(
            np.append(np.zeros(game.size), 1.0),
            np.c_[rows, -np.ones(len(rows))],
            limits,
            np.c_[fixed, np.zeros(len(fixed))],
            sums,
            bounds,
        )
        if result.x is None:
            raise HubkeeperError(f"the nucleolus could not be found: {result.message}")
        shares, holds = result.x[:-1], result.ineqlin.marginals < -_TOLERANCE
        fixed, sums = np.r_[fixed, rows[holds]], np.append(sums, rows[holds] @ shares)
        is_open = abs(rows @ null_space(fixed)).max(axis=1, initial=0) > _TOLERANCE
        rows, limits = rows[is_open], limits[is_open]
        if not len(rows):
            break
    return np.asarray(shares * unit + (game.total - shares.sum() * unit) / game.size)
