"""A table of errors, each row with its probability."""

import numpy as np

from controller.estimation.observations import Observations
from controller.forecast.forecast import Forecast
from controller.forecast.inputs import apply_errors
from controller.forecast.scenarios import Scenarios
from controller.site.model import Site


def from_table(site: Site, _: Observations, forecast: Forecast) -> Scenarios:
    rows = site.uncertainty.table
    errors = [[row.errors.get(name, 0.0) for row in rows] for name in site.uncertainty.inputs]
    return apply_errors(site, forecast, np.array(errors), np.array([r.probability for r in rows]))
