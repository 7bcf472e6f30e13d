"""Boilers, heaters, heat pumps and chillers, which do worse at part load."""

from collections.abc import Mapping

from devices.kinds.converter import Boiler, Converter, HeatPump
from devices.ports import Bus
from simulator.plant.base import Physics

# The share of its efficiency that each loses near zero load, and its place in the usual sequence.
_TRAITS = {
    "heat_pump": (0.12, 1),
    "electric_chiller": (0.15, 1),
    "boiler": (0.08, 2),
    "absorption_chiller": (0.10, 2),
    "electric_heater": (0.0, 3),
}


class ConverterPhysics(Physics[Converter]):
    def reset(self) -> None:
        self._part_load_loss, self.reluctance = _TRAITS[self.kind.kind]

    def operate(self) -> None:
        device = self.kind
        output_kw = self.told.get("power_kw", 0.0)
        efficiency = device.output_per_input * self._weather_factor()
        if not self.ideal:
            efficiency *= 1 - self._part_load_loss * (1 - output_kw / device.capacity_kw) ** 2
        self.readings = {"power_kw": output_kw, "input_kw": output_kw / efficiency}

    def _weather_factor(self) -> float:
        device = self.kind
        if not isinstance(device, HeatPump) or device.source_c is None:
            return 1.0
        change = device.cop_change_per_k * (self.conditions["source_c"] - device.rated_source_c)
        # The nameplate's straight line is the tangent of a Carnot-like curve.
        return max(1 + change if self.ideal else 1 / max(1 - change, 0.5), 0.3)

    def finish(self, served: Mapping[Bus, float]) -> float:
        if not isinstance(self.kind, Boiler):
            return 0.0
        units = self.reading("input_kw") * self.tick.hours / self.kind.fuel_kwh_per_unit
        return units * self.conditions["fuel_price"]
