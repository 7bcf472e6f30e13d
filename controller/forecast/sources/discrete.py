"""Scenarios from a few weighted values of each uncertain input."""

import numpy as np

from controller.estimation.observations import Observations
from controller.forecast.forecast import Forecast
from controller.forecast.inputs import apply_errors, spreads
from controller.forecast.nataf import nataf_of
from controller.forecast.scenarios import Scenarios
from controller.site.model import Site
from controller.solver.arrays import Floats


def from_table(site: Site, _: Observations, forecast: Forecast) -> Scenarios:
    """A table of errors, each row with its probability."""
    rows = site.uncertainty.table
    errors = [[row.errors.get(name, 0.0) for row in rows] for name in site.uncertainty.inputs]
    return apply_errors(site, forecast, np.array(errors), np.array([r.probability for r in rows]))


def standard_points(inputs: int) -> tuple[Floats, Floats]:
    """Points (point, input) and weights that match four moments of each independent normal."""
    axes = np.sqrt(3) * np.eye(inputs)
    weights = np.append(1 - inputs / 3, np.full(2 * inputs, 1 / 6))
    return np.vstack([np.zeros(inputs), axes, -axes]), weights


def from_points(site: Site, _: Observations, forecast: Forecast) -> Scenarios:
    """The 2M+1 point estimate: a centre, and two points for each of M correlated inputs."""
    points, weights = standard_points(len(site.uncertainty.inputs))
    errors = nataf_of(site.uncertainty).transform(points[weights > 0]) * spreads(site, forecast)
    return apply_errors(site, forecast, errors.T, weights[weights > 0])
