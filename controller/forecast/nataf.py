"""The Nataf transformation: independent standard normals to correlated errors of any shape."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from controller.site.uncertainty import UncertaintySettings
from controller.solver.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True)
class Marginal:
    """A distribution of `scipy.stats`, moved and scaled to a mean of 0 and a variance of 1."""

    name: str
    shapes: tuple[float, ...] = ()

    def from_normal(self, normals: Floats) -> Floats:
        """The values at the same quantiles."""
        distribution, mean, deviation = frozen(self)
        quantiles = special.ndtr(normals).clip(1e-12, 1 - 1e-12)
        return np.asarray((distribution.ppf(quantiles) - mean) / deviation)


@lru_cache(maxsize=64)
def frozen(marginal: Marginal) -> tuple[Any, float, float]:
    family = getattr(stats, marginal.name, None)
    if not isinstance(family, stats.rv_continuous):
        raise ValueError(
            f"{marginal.name!r} is no continuous distribution of scipy.stats; "
            "try norm, lognorm, uniform, rayleigh, weibull_min or beta"
        )
    if len(marginal.shapes) != len(family.shapes.split(",") if family.shapes else ()):
        raise ValueError(f"{marginal.name} needs `shapes: [{family.shapes or ''}]`")
    distribution = family(*marginal.shapes)
    mean, deviation = float(distribution.mean()), float(distribution.std())
    if not (np.isfinite(mean) and 0 < deviation < np.inf):
        raise ValueError(f"with these shapes, {marginal.name} has no finite mean and spread")
    return distribution, mean, deviation


def normal_correlation(one: Marginal, other: Marginal, wanted: float) -> float:
    """The correlation of two normals that gives the `wanted` one once they are transformed."""
    first = one.from_normal(_NODES)

    def miss(correlation: float) -> float:
        mixed = correlation * _NODES[:, None] + np.sqrt(1 - correlation**2) * _NODES
        return float((_WEIGHTS * first) @ other.from_normal(mixed) @ _WEIGHTS) - wanted

    low, high = miss(-1.0), miss(1.0)
    if not low < 0 < high:
        reach = f"{low + wanted:.3f} to {high + wanted:.3f}"
        raise ValueError(f"{one.name} and {other.name} can only be correlated from {reach}")
    return float(optimize.brentq(miss, -1.0, 1.0, xtol=1e-10))


@dataclass(frozen=True)
class Nataf:
    marginals: tuple[Marginal, ...]
    correlations: tuple[tuple[int, int, float], ...] = ()

    def correlate(self, independent: Floats) -> Floats:
        """Correlated normals from independent ones; the last axis is the input."""
        return np.asarray(independent @ mixing_matrix(self).T)

    def transform(self, independent: Floats) -> Floats:
        normals = np.moveaxis(self.correlate(independent), -1, 0)
        pairs = zip(self.marginals, normals, strict=True)
        return np.stack([marginal.from_normal(each) for marginal, each in pairs], axis=-1)


@lru_cache(maxsize=16)
def mixing_matrix(nataf: Nataf) -> Floats:
    matrix = np.eye(len(nataf.marginals))
    for row, column, wanted in nataf.correlations:
        value = normal_correlation(nataf.marginals[row], nataf.marginals[column], wanted)
        matrix[row, column] = matrix[column, row] = value
    try:
        return np.asarray(np.linalg.cholesky(matrix), dtype=float)
    except np.linalg.LinAlgError:
        raise ValueError("these correlations contradict each other; weaken them") from None


def nataf_of(settings: UncertaintySettings) -> Nataf:
    place = {name: index for index, name in enumerate(settings.inputs)}
    return Nataf(
        tuple(Marginal(item.distribution, item.shapes) for item in settings.inputs.values()),
        tuple((place[c.between[0]], place[c.between[1]], c.value) for c in settings.correlations),
    )
