"""Many weighted points made into few."""

import numpy as np
from scipy.spatial.distance import cdist

from controller.solver.arrays import Floats, Integers

_LLOYD_ROUNDS = 100


def k_means(points: Floats, weights: Floats, count: int, seed: int) -> tuple[Floats, Floats]:
    """Centres and their weights. Unlike SciPy's it weighs the points, so their mean is kept."""
    if len(points) <= count:
        return points, weights
    generator = np.random.default_rng(seed)
    centres = points[[np.argmax(weights)]]
    while len(centres) < count:
        chance = weights * cdist(points, centres, "sqeuclidean").min(axis=1)
        if not chance.any():
            break
        centres = np.vstack([centres, generator.choice(points, p=chance / chance.sum())])
    nearest = np.full(len(points), -1)
    for _ in range(_LLOYD_ROUNDS):
        before, nearest = nearest, cdist(points, centres, "sqeuclidean").argmin(axis=1)
        members = (nearest == np.unique(nearest[weights > 0])[:, None]) * weights
        totals = members.sum(axis=1)
        centres = members @ points / totals[:, None]
        if (nearest == before).all():
            break
    return centres, totals


def backward_reduction(points: Floats, weights: Floats, count: int) -> tuple[Integers, Floats]:
    """The points that simultaneous backward reduction keeps, and the weight that each inherits.

    Each round drops the point whose loss adds least to the transport distance of all points. That
    needs only every point's two nearest survivors, and few of those change in a round.
    """
    size = len(points)
    if size <= count:
        return np.arange(size), weights
    distances, kept = cdist(points, points), np.ones(size, dtype=bool)
    nearest, extra = np.zeros((size, 2), dtype=np.int64), np.zeros(size)
    stale = np.arange(size)
    for _ in range(size - count):
        survivors = np.flatnonzero(kept)
        near = distances[np.ix_(stale, survivors)]
        two = np.argpartition(near, (0, 1), axis=1)[:, :2]
        nearest[stale] = survivors[two]
        extra[stale] = np.diff(np.take_along_axis(near, two, axis=1))[:, 0]
        rise = np.bincount(nearest[:, 0], weights * extra, size)
        dropped = survivors[np.argmin(rise[survivors])]
        kept[dropped] = False
        stale = np.flatnonzero((nearest == dropped).any(axis=1))
    survivors = np.flatnonzero(kept)
    heirs = distances[:, survivors].argmin(axis=1)
    return survivors, np.bincount(heirs, weights, count).astype(float)
