"""Many error paths by Latin hypercube sampling, cut to a few by simultaneous backward reduction."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from controller.estimation.observations import Observations
from controller.forecast.forecast import Forecast
from controller.forecast.inputs import apply_errors, spreads
from controller.forecast.nataf import Nataf, nataf_of
from controller.forecast.reduction import backward_reduction
from controller.forecast.scenarios import Scenarios
from controller.site.model import Site
from controller.solver.arrays import Floats
from devices.instants import HOUR_S


def sample_paths(
    nataf: Nataf, memories: tuple[float, ...], steps: int, samples: int, seed: int
) -> Floats:
    """Standard errors as (sample, step, input). `memories` are correlations from step to step.

    Every input has one sample in each of its equally likely strata in every step. Correlated
    normals only say which sample gets which stratum.
    """
    shocks = np.random.default_rng(seed).standard_normal((steps, samples, len(memories)))
    normals, memory = nataf.correlate(shocks), np.array(memories)
    for t in range(1, steps):
        normals[t] = memory * normals[t - 1] + np.sqrt(1 - memory**2) * normals[t]
    ranks = normals.argsort(axis=1).argsort(axis=1)
    middles = ndtri((np.arange(samples) + 0.5) / samples)
    strata = np.column_stack([marginal.from_normal(middles) for marginal in nataf.marginals])
    return np.asarray(strata[ranks, np.arange(len(memories))].swapaxes(0, 1))


@lru_cache(maxsize=32)
def reduced_paths(
    nataf: Nataf, memories: tuple[float, ...], steps: int, samples: int, seed: int, count: int
) -> tuple[Floats, Floats]:
    paths = sample_paths(nataf, memories, steps, samples, seed)
    kept, weights = backward_reduction(
        paths.reshape(samples, -1), np.ones(samples) / samples, count
    )
    # The survivors of a reduction keep the shape of the cloud, but not its mean.
    return paths[kept] - np.tensordot(weights, paths[kept], 1), weights


def from_hypercube(site: Site, _: Observations, forecast: Forecast) -> Scenarios:
    settings, step_hours = site.uncertainty, site.timeline.step_s / HOUR_S
    memories = tuple(
        float(np.exp(-step_hours / max(item.persistence_hours, 1e-6)))
        for item in settings.inputs.values()
    )
    sizes = len(forecast.horizon), settings.samples, settings.seed, settings.scenarios
    paths, weights = reduced_paths(nataf_of(settings), memories, *sizes)
    errors = (paths * spreads(site, forecast)).transpose(2, 0, 1)
    return apply_errors(site, forecast, errors, weights)
