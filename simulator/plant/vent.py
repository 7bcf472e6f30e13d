"""A vent sheds what it is told to."""

from devices.fields import Carrier
from devices.kinds.vent import Vent
from simulator.plant.base import Physics


class VentPhysics(Physics[Vent]):
    def operate(self) -> None:
        self.readings["power_kw"] = self.told.get("power_kw", 0.0)

    def flows_kw(self) -> dict[Carrier, float]:
        return {self.kind.carrier: -self.reading("power_kw")}


PHYSICS = VentPhysics
