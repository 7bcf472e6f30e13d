"""From wind speed to power, and back."""

import numpy as np

from controller.forecast.scenarios import Scenarios
from controller.site.model import Site
from controller.solver.arrays import Floats
from devices.kinds.renewable import Wind


def wind_power_kw(turbine: Wind, speed_m_s: Floats) -> Floats:
    rise = (speed_m_s - turbine.cut_in_m_s) / (turbine.rated_m_s - turbine.cut_in_m_s)
    return np.where(speed_m_s > turbine.cut_out_m_s, 0.0, rise.clip(0, 1)) * turbine.capacity_kw


def speeds_for_mean_power(site: Site, scenarios: Scenarios) -> dict[str, Floats]:
    """By series. The power curve bends, so the mean speed would not give the mean power."""
    speeds_m_s = {}
    for turbine in reversed(site.devices_of(Wind).values()):
        speed, rise_m_s = turbine.speed_m_s, turbine.rated_m_s - turbine.cut_in_m_s
        if speed and speed.series and speed.scale and not speed.plus and len(scenarios) > 1:
            powers_kw = wind_power_kw(turbine, speed.scale * scenarios.values[speed.series])
            share = (scenarios.probabilities @ powers_kw / turbine.capacity_kw).clip(0, 1)
            speeds_m_s[speed.series] = (turbine.cut_in_m_s + share * rise_m_s) / speed.scale
    return speeds_m_s
