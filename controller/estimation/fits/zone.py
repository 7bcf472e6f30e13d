"""A thermal zone: its temperature through each day, from the weather and the heat that it got."""

import math
from collections.abc import Iterator

import numpy as np

from controller.estimation.derived import mean_of, rate_of
from controller.estimation.fits.fitting import Model, Parameter
from controller.estimation.fits.hourly import Hourly, accumulated
from controller.solver.arrays import Floats
from devices.capabilities import HasTemperature

TOLERANCE_K, WORST_K = 0.05, 2.0
_USUAL_GAINS_K = 3.0


class Temperatures:
    def __init__(self, hourly: Hourly, key: str) -> None:
        self._change_k = hourly.reading(rate_of(key))
        self.mean_c = hourly.reading(mean_of(key))

    def errors_k(self, capacity_kwh_per_k: float, loss_kw_per_k: float, free_kw: Floats) -> Floats:
        """`free_kw` is all the heat that it would get at 0 °C."""
        rate = max(loss_kw_per_k / capacity_kwh_per_k, 1e-9)
        k_per_kw = -math.expm1(-rate) / (rate * capacity_kwh_per_k)
        start_c = self.mean_c - self._change_k / 2
        misses_k = self._change_k - k_per_kw * (free_kw - loss_kw_per_k * start_c)
        return accumulated(misses_k, math.exp(-rate))


def zone_models(hourly: Hourly) -> Iterator[Model]:
    nameplate = hourly.site.devices_of(HasTemperature)[hourly.name]
    room, ports = Temperatures(hourly, "temperature_c"), hourly.kind.ports()
    heat_kw = sum((1 if p.carrier == "heat" else -1) * hourly.reading(p.reading) for p in ports)
    outdoor_c, gains_kw = map(hourly.profile, (nameplate.outdoor_c, nameplate.gains_kw))

    def errors(zone: HasTemperature) -> Floats:
        loss_kw_per_k = 1 / zone.resistance_k_per_kw
        free_kw = loss_kw_per_k * outdoor_c + zone.gains_factor * gains_kw + zone.extra_gains_kw
        return room.errors_k(zone.capacity_kwh_per_k, loss_kw_per_k, free_kw + heat_kw)

    usual_gains_kw = _USUAL_GAINS_K / nameplate.resistance_k_per_kw
    parameters = [
        Parameter("capacity_kwh_per_k", 0.7, furthest=30),
        Parameter("resistance_k_per_kw", 0.5, furthest=10),
        Parameter("extra_gains_kw", usual_gains_kw, -np.inf, is_additive=True),
    ]
    if nameplate.gains_kw.series or len(set(nameplate.gains_kw.table_values())) > 1:
        parameters.append(Parameter("gains_factor", 0.5, is_additive=True))
    yield Model(parameters, errors, TOLERANCE_K, WORST_K)
