"""A weather station."""

from typing import Literal, Self

from pydantic import model_validator

from devices.kinds.base import Kind, Reading
from devices.profiles import Profile

_RANGES = {
    "temperature_c": (-70, 65),
    "wind_speed_m_s": (0, 100),
    "irradiance_w_m2": (-20, 1600),
    "illuminance_lux": (0, 200_000),
}


class Weather(Kind):
    """Sensors whose readings become the history of the series that they name."""

    kind: Literal["weather"]
    temperature_c: Profile | None = None
    """The series of the outdoor temperature."""
    wind_speed_m_s: Profile | None = None
    """The series of the wind speed."""
    irradiance_w_m2: Profile | None = None
    """The series of the global horizontal irradiance."""
    illuminance_lux: Profile | None = None
    """The series of the daylight."""

    @model_validator(mode="after")
    def _check_sensors(self) -> Self:
        if not self.readings():
            raise ValueError(f"name a series for at least one of: {', '.join(_RANGES)}")
        return self

    def readings(self) -> dict[str, Reading]:
        fitted = (name for name in _RANGES if getattr(self, name))
        return {name: Reading(*_RANGES[name], is_mean=True) for name in fitted}

    def measures(self) -> dict[str, tuple[str, ...]]:
        return {name: (name,) for name in self.readings()}
