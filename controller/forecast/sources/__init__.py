"""The sources of scenarios, by their names in the site file."""

from collections.abc import Callable

import numpy as np

from controller.estimation.observations import Observations
from controller.forecast.forecast import Forecast
from controller.forecast.scenarios import Scenarios, certain
from controller.forecast.sources.discrete import from_points, from_table
from controller.forecast.sources.empirical import from_errors, from_file, from_past_days
from controller.forecast.sources.hyperbolic import from_hyperbolic
from controller.forecast.sources.latin_hypercube import from_hypercube
from controller.forecast.wind import speeds_for_mean_power
from controller.site.model import Site

SOURCES: dict[str, Callable[[Site, Observations, Forecast], Scenarios]] = {
    "errors": from_errors,
    "given": from_file,
    "hyperbolic": from_hyperbolic,
    "latin_hypercube": from_hypercube,
    "past_days": from_past_days,
    "point_estimate": from_points,
    "table": from_table,
}


def make_scenarios(site: Site, observations: Observations, forecast: Forecast) -> Scenarios:
    if site.uncertainty.scenarios == 1:
        return central_scenario(site, observations, forecast)
    return SOURCES[site.uncertainty.source](site, observations, forecast)


def central_scenario(site: Site, observations: Observations, forecast: Forecast) -> Scenarios:
    """The forecast; or the scenarios' mean, from a source that is not built around the forecast."""
    if site.uncertainty.source not in ("given", "past_days"):
        return certain(forecast)
    every = SOURCES[site.uncertainty.source](site, observations, forecast)
    means = {name: every.probabilities @ values for name, values in every.values.items()}
    means |= speeds_for_mean_power(site, every)
    return Scenarios({name: values[None] for name, values in means.items()}, np.ones(1))
