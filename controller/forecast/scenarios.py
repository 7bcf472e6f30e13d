"""Scenarios: the futures that a plan is made over."""

from dataclasses import dataclass, field, replace

import numpy as np

from controller.forecast.forecast import Forecast
from controller.site.timeline import Horizon
from controller.solver.arrays import Floats
from devices.ports import Bus


@dataclass(frozen=True)
class Scenarios:
    values: dict[str, Floats]
    """Each series as (scenario, step)."""
    probabilities: Floats
    forecast: dict[str, Floats] = field(default_factory=dict)
    """Each series by step, before any error."""
    tail: "tuple[Horizon, Scenarios] | None" = None
    """How each goes on after the horizon, if the plan is to look further."""
    surges_kwh: dict[Bus, float] = field(default_factory=dict)
    """What a bus may need beyond any of them within a few hours, where that can raise a peak."""

    def __len__(self) -> int:
        return len(self.probabilities)

    def mixed(self, weights: Floats) -> "Scenarios":
        """One scenario: the weighted sum of these."""
        values = {name: weights[None] @ rows for name, rows in self.values.items()}
        tail = self.tail and (self.tail[0], self.tail[1].mixed(weights))
        return Scenarios(values, np.ones(1), tail=tail, surges_kwh=self.surges_kwh)

    def central(self) -> "Scenarios":
        """The forecast alone; for a series that has none, the scenarios' mean."""
        values = {
            name: self.forecast[name] if name in self.forecast else self.probabilities @ each
            for name, each in self.values.items()
        }
        return Scenarios({name: each[None] for name, each in values.items()}, np.ones(1))


def certain(forecast: Forecast) -> Scenarios:
    tail = (forecast.tail.horizon, certain(forecast.tail)) if forecast.tail else None
    return replace(scenarios_of(forecast, forecast.values[:, None]), tail=tail)


def scenarios_of(
    forecast: Forecast, values: Floats, probabilities: Floats | None = None
) -> Scenarios:
    """From values as (series, scenario, step). Equally likely, unless said otherwise."""
    weights = np.ones(values.shape[1]) if probabilities is None else probabilities
    lowest = np.minimum(forecast.lowest[:, None], forecast.values)[:, None, :]
    by_name = dict(zip(forecast.names, np.maximum(values, lowest), strict=True))
    forecasts = dict(zip(forecast.names, forecast.values, strict=True))
    return Scenarios(by_name, weights / weights.sum(), forecasts)
