"""The forecast plus its own errors of recent days, whole, so that their correlations are kept."""

from controller.estimation.observations import Observations
from controller.forecast.forecast import Forecast
from controller.forecast.scenarios import Scenarios, certain, scenarios_of
from controller.forecast.sources.past_days import usable_days
from controller.site.model import Site
from controller.solver.arrays import zero_if_unknown

_FEWEST_DAYS = 3


def from_errors(site: Site, _: Observations, forecast: Forecast) -> Scenarios:
    days = usable_days(forecast.past_errors, forecast)[-site.uncertainty.scenarios :]
    if len(days) < min(_FEWEST_DAYS, site.uncertainty.scenarios):
        return certain(forecast)
    errors = zero_if_unknown(forecast.past_errors[:, days])
    errors -= errors.mean(axis=1, keepdims=True)
    return scenarios_of(forecast, forecast.values[:, None] + errors)
