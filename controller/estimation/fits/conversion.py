"""A converter or an engine: its other flows from its power, its load and the temperature."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from controller.estimation.derived import RUNNING
from controller.estimation.fits.fitting import Model, Parameter
from controller.estimation.fits.hourly import Hourly
from controller.solver.arrays import Floats
from devices.capabilities import LEAST_COP_SHARE, Converts, FeelsWeather

_DRIFT = 0.15
_LEAST_RUNNING = 0.2


def conversion_models(hourly: Hourly) -> Iterator[Model]:
    unit = hourly.site.devices_of(Converts)[hourly.name]
    power_kw, running = hourly.reading("power_kw"), hourly.reading(RUNNING)
    power_kw = np.where(running >= _LEAST_RUNNING, power_kw, np.nan)
    loads = (power_kw / running.clip(min=_LEAST_RUNNING) / unit.capacity_kw).clip(0, 1)
    flows_kw = {key: hourly.reading(key) for key in unit.ratings()}
    flows_kw = {key: kw for key, kw in flows_kw.items() if not np.isnan(kw + power_kw).all()}
    weather = hourly.site.devices_of(FeelsWeather).get(hourly.name)
    ambient_c = hourly.profile(weather.ambient_c) if weather and weather.ambient_c else None
    mean_kw = float(np.nanmean(power_kw)) if flows_kw else 1.0

    def errors(device: Any) -> Floats:
        """As shares of each flow's usual size."""
        share = 1.0 if ambient_c is None else device.cop_share(ambient_c).clip(min=LEAST_COP_SHARE)
        per_kw, rated = device.flows_per_kw(loads), unit.flows_per_kw()
        misses = (
            (kw - power_kw * per_kw[key] / share) / rated[key] for key, kw in flows_kw.items()
        )
        return np.asarray(np.hstack([np.full(power_kw.shape, np.nan), *misses]) / mean_kw)

    parameters = [_rating(key) for key in unit.ratings().values()]
    parameters.append(Parameter("part_load_efficiency", 0.08, 0.6, 1.3))
    if ambient_c is not None:
        parameters.append(Parameter("cop_change_per_k", 0.015, 0.0, 0.1, is_additive=True))
    usual = unit.usual_load
    if flows_kw:
        usual = round(float(np.nansum(power_kw * loads) / np.nansum(power_kw)), 2)
    yield Model(
        parameters,
        errors,
        tolerance=0.005,
        worst=0.25,
        fewest_samples=3,
        observed={"usual_load": usual},
    )


def _rating(key: str) -> Parameter:
    if key.endswith("efficiency"):
        return Parameter(key, 0.2, 0.01, 1.0, drift=_DRIFT)
    if key.endswith("cop"):
        return Parameter(key, 0.3, 0.1, 15.0, drift=_DRIFT)
    return Parameter(key, 0.3, 1e-4, 100.0, drift=-_DRIFT if key.startswith("takes") else _DRIFT)
