"""A load takes what it wants."""

from devices.fields import Carrier
from devices.kinds.load import Load
from simulator.plant.base import Physics


class LoadPhysics(Physics[Load]):
    def operate(self) -> None:
        self.readings["power_kw"] = self.conditions["power_kw"]

    def flows_kw(self) -> dict[Carrier, float]:
        return {self.kind.carrier: -self.reading("power_kw")}


PHYSICS = LoadPhysics
