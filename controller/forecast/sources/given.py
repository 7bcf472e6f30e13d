"""The scenarios of a series file's `scenario` column."""

import numpy as np

from controller.estimation.observations import Observations
from controller.forecast.forecast import Forecast
from controller.forecast.scenarios import Scenarios, scenarios_of
from controller.forecast.sources.errors import from_errors
from controller.site.model import Site


def from_file(site: Site, observations: Observations, forecast: Forecast) -> Scenarios:
    """Where the file has none for these hours, the site's own errors stand in."""
    given, horizon = observations.outside_scenarios, forecast.horizon
    count = max(map(len, given.values()), default=0)
    edges_s = np.append(horizon.starts_s, horizon.ends_s[-1])
    values = np.full((len(forecast.names), count, len(horizon)), np.nan)
    for row, name in enumerate(forecast.names):
        for scenario, samples in enumerate(given.get(name, ())):
            values[row, scenario] = samples.means(edges_s)[0]
    if np.isnan(values).all():
        return from_errors(site, observations, forecast)
    return scenarios_of(forecast, np.where(np.isnan(values), forecast.values[:, None], values))
