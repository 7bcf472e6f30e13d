"""A load takes what it wants, shifted and capped as far as its users have agreed."""

import math
from collections.abc import Mapping

from devices.kinds.load import Load
from devices.ports import Bus
from simulator.plant.base import Physics


class LoadPhysics(Physics[Load]):
    def operate(self) -> None:
        load, demand_kw = self.kind, self.conditions["power_kw"]
        shift_kw = self._shed_kw = 0.0
        if load.shifting:
            shift_kw = max(self.told.get("shift_kw", 0.0), -load.shifting.down_fraction * demand_kw)
            shift_kw = min(shift_kw, load.shifting.up_fraction * demand_kw)
        if load.shedding:
            over_kw = demand_kw + shift_kw - self.told.get("cap_kw", math.inf)
            self._shed_kw = min(max(over_kw, 0.0), load.shedding.fraction * demand_kw)
        power_kw = demand_kw + shift_kw - self._shed_kw
        self.readings = {"power_kw": power_kw, "demand_kw": demand_kw, "shift_kw": shift_kw}

    def finish(self, served: Mapping[Bus, float]) -> float:
        shifting, shedding, per_hour = self.kind.shifting, self.kind.shedding, 0.0
        if shifting:
            per_hour += shifting.compensation_price * abs(self.reading("shift_kw"))
        if shedding:
            per_hour += shedding.compensation_price * self._shed_kw
        return per_hour * self.tick.hours
