"""Scenarios: the futures that a plan is made over."""

from dataclasses import dataclass, field

import numpy as np

from controller.forecast.forecast import Forecast
from controller.solver.arrays import Floats


@dataclass(frozen=True)
class Scenarios:
    values: dict[str, Floats]
    """Each series as (scenario, step)."""
    probabilities: Floats
    forecast: dict[str, Floats] = field(default_factory=dict)
    """Each series by step, before any error."""

    def __len__(self) -> int:
        return len(self.probabilities)

    def central(self) -> "Scenarios":
        """The forecast alone; for a series that has none, the scenarios' mean."""
        values = {
            name: self.forecast[name] if name in self.forecast else self.probabilities @ each
            for name, each in self.values.items()
        }
        return Scenarios({name: each[None] for name, each in values.items()}, np.ones(1))


def certain(forecast: Forecast) -> Scenarios:
    return scenarios_of(forecast, forecast.values[:, None])


def scenarios_of(
    forecast: Forecast, values: Floats, probabilities: Floats | None = None
) -> Scenarios:
    """From values as (series, scenario, step). Equally likely, unless said otherwise."""
    weights = np.ones(values.shape[1]) if probabilities is None else probabilities
    lowest = np.minimum(forecast.lowest[:, None], forecast.values)[:, None, :]
    by_name = dict(zip(forecast.names, np.maximum(values, lowest), strict=True))
    forecasts = dict(zip(forecast.names, forecast.values, strict=True))
    return Scenarios(by_name, weights / weights.sum(), forecasts)
