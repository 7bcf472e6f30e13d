"""From wind speed to power, and back."""

import numpy as np

from controller.arrays import Floats
from devices.kinds.renewable import Wind


def wind_power_kw(turbine: Wind, speed_m_s: Floats) -> Floats:
    rise = (speed_m_s - turbine.cut_in_m_s) / (turbine.rated_m_s - turbine.cut_in_m_s)
    return np.where(speed_m_s > turbine.cut_out_m_s, 0.0, rise.clip(0, 1)) * turbine.capacity_kw


def speed_for_mean_power(turbine: Wind, speeds_m_s: Floats, probabilities: Floats) -> Floats:
    """The power curve bends, so the mean speed would not give the mean power."""
    share = probabilities @ wind_power_kw(turbine, speeds_m_s) / turbine.capacity_kw
    return np.asarray(
        turbine.cut_in_m_s + share.clip(0, 1) * (turbine.rated_m_s - turbine.cut_in_m_s)
    )
