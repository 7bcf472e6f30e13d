"""A weather station sees the weather."""

from devices.kinds.weather import Weather
from simulator.plant.base import Physics


class WeatherPhysics(Physics[Weather]):
    def operate(self) -> None:
        self.readings = dict(self.conditions)
