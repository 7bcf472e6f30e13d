"""Scenarios: the futures that a plan is made over."""

from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats
from controller.forecast.forecast import Forecast
from controller.observations import Observations
from controller.site.model import Site

_FEWEST_ERROR_DAYS = 3


@dataclass(frozen=True)
class Scenarios:
    values: dict[str, Floats]
    """Each series as (scenario, step)."""
    probabilities: Floats

    def __len__(self) -> int:
        return len(self.probabilities)


def certain(forecast: Forecast) -> Scenarios:
    return Scenarios(dict(zip(forecast.names, forecast.values[:, None], strict=True)), np.ones(1))


def make_scenarios(site: Site, observations: Observations, forecast: Forecast) -> Scenarios:
    """The forecast plus the errors of recent days, whole, so that their correlations are kept."""
    errors = forecast.past_errors
    open_cells = ~forecast.known[:, None, :] & ~np.isnan(errors).all(axis=1, keepdims=True)
    seen = (~np.isnan(errors) & open_cells).sum(axis=(0, 2))
    days = np.flatnonzero(seen >= max(0.8 * open_cells.sum(), 1))[-site.uncertainty.scenarios :]
    if len(days) < min(_FEWEST_ERROR_DAYS, max(site.uncertainty.scenarios, 2)):
        return certain(forecast)
    drawn = np.nan_to_num(errors[:, days])
    drawn -= drawn.mean(axis=1, keepdims=True)
    values = (forecast.values[:, None] + drawn).clip(min=forecast.lowest[:, None, None])
    probabilities = np.full(len(days), 1 / len(days))
    return Scenarios(dict(zip(forecast.names, values, strict=True)), probabilities)
