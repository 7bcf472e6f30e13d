"""Hyperbolic errors, sampled in equal steps around their mode, combined, and cut by k-means."""

from typing import Any

import numpy as np
from scipy import optimize, special, stats

from controller.estimation.observations import Observations
from controller.forecast.forecast import Forecast
from controller.forecast.inputs import apply_errors, past_errors, spread_of
from controller.forecast.reduction import k_means
from controller.forecast.scenarios import Scenarios
from controller.site.model import Site
from controller.site.uncertainty import Hyperbolic, UncertainInput
from controller.solver.arrays import Floats

_POINTS_EACH_SIDE = 7
_MOST_COMBINATIONS = 300


def distribution_of(shape: Hyperbolic) -> Any:
    steepness = shape.peakedness * np.hypot(1, shape.skew)
    slope = shape.peakedness * shape.skew
    return stats.genhyperbolic(1, steepness, slope, loc=shape.location, scale=shape.scale)


def log_density(errors: Floats, location: float, scale: float, peak: float, skew: float) -> Floats:
    """As SciPy's `genhyperbolic` with p = 1, but quick enough to fit at every plan."""
    z = (errors - location) / scale
    size = 2 * scale * np.hypot(1, skew) * special.k1e(peak)
    return np.asarray(peak * (1 + skew * z - np.hypot(1, skew) * np.hypot(1, z)) - np.log(size))


def fit_hyperbolic(errors: Floats) -> Hyperbolic:
    """By maximum likelihood."""
    mean, deviation = float(errors.mean()), float(errors.std())
    standard = (errors - mean) / deviation

    def misfit(x: Floats) -> float:
        return -float(log_density(standard, x[0], np.exp(x[1]), np.exp(x[2]), x[3]).mean())

    bounds = [(-5.0, 5.0), (-6.0, 4.0), (-6.0, 6.0), (-5.0, 5.0)]
    location, log_scale, log_peak, skew = optimize.minimize(misfit, np.zeros(4), bounds=bounds).x
    return Hyperbolic(
        location=float(mean + deviation * location),
        scale=float(deviation * np.exp(log_scale)),
        peakedness=float(np.exp(log_peak)),
        skew=float(skew),
    )


def equal_steps(shape: Hyperbolic, step: float | None) -> tuple[Floats, Floats]:
    step = step or float(distribution_of(shape).std()) / 2
    mode = shape.location + shape.scale * shape.skew
    errors = mode + step * np.arange(-_POINTS_EACH_SIDE, _POINTS_EACH_SIDE + 1)
    density = log_density(errors, shape.location, shape.scale, shape.peakedness, shape.skew)
    return errors, np.asarray(special.softmax(density))


def from_hyperbolic(site: Site, _: Observations, forecast: Forecast) -> Scenarios:
    settings, sizes = site.uncertainty, []
    points, weights = np.zeros((1, 0)), np.ones(1)
    for item in settings.inputs.values():
        errors, chances = equal_steps(_shape(item, forecast), item.step)
        sizes.append(float(np.ptp(errors)))  # So that no input outweighs another by its unit.
        # With many inputs, all combinations would be too many to hold.
        points, weights = k_means(points, weights, _MOST_COMBINATIONS, settings.seed)
        added = np.tile(errors / sizes[-1], len(points))
        points = np.column_stack([points.repeat(len(errors), axis=0), added])
        weights = np.outer(weights, chances).ravel()
    points, weights = k_means(points, weights, settings.scenarios, settings.seed)
    return apply_errors(site, forecast, (points * sizes).T, weights)


def _shape(item: UncertainInput, forecast: Forecast) -> Hyperbolic:
    if item.hyperbolic:
        return item.hyperbolic
    if item.spread is None and (errors := past_errors(item, forecast)) is not None:
        return fit_hyperbolic(errors)
    unit_spread = float(distribution_of(Hyperbolic(scale=1.0)).std())
    return Hyperbolic(scale=spread_of(item, forecast) / unit_spread)
