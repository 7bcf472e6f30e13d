"""A vent sheds what it is told to."""

from devices.kinds.vent import Vent
from simulator.plant.base import Physics


class VentPhysics(Physics[Vent]):
    def operate(self) -> None:
        self.readings["power_kw"] = self.told.get("power_kw", 0.0)
