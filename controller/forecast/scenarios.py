"""Scenarios: the futures that a plan is made over."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from controller.arrays import Floats
from controller.forecast.forecast import Forecast
from controller.forecast.wind import speed_for_mean_power
from controller.observations import Observations
from controller.site.model import Site
from devices.kinds.renewable import Wind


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


Source = Callable[[Site, Observations, Forecast], Scenarios]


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


def make_scenarios(site: Site, observations: Observations, forecast: Forecast) -> Scenarios:
    if site.uncertainty.scenarios == 1:
        return central_scenario(site, observations, forecast)
    return _source(site)(site, observations, forecast)


def central_scenario(site: Site, observations: Observations, forecast: Forecast) -> Scenarios:
    """The forecast; or the scenarios' mean, from a source that is not built around the forecast."""
    if site.uncertainty.source not in ("given", "past_days"):
        return certain(forecast)
    every = _source(site)(site, observations, forecast)
    means = {name: every.probabilities @ values for name, values in every.values.items()}
    for _, turbine in reversed(list(site.devices_of(Wind))):
        speed = turbine.speed_m_s
        if speed.series and speed.scale and not speed.plus and len(every) > 1:
            speeds_m_s = speed.scale * every.values[speed.series]
            mean_m_s = speed_for_mean_power(turbine, speeds_m_s, every.probabilities)
            means[speed.series] = mean_m_s / speed.scale
    return Scenarios({name: values[None] for name, values in means.items()}, np.ones(1))


def _source(site: Site) -> Source:
    module = importlib.import_module(f"controller.forecast.sources.{site.uncertainty.source}")
    source: Source = module.SOURCE
    return source
