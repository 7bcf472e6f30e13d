"""Devices that turn fuel or one carrier into heat or cooling. Their power is their output."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from devices.fields import Carrier, Efficiency, Positive
from devices.kinds.base import LARGEST_POWER_KW, Kind, Reading, power_reading
from devices.messages import Command
from devices.ports import Port
from devices.profiles import Profile

Cop = Annotated[float, Field(strict=True, ge=0.1, le=15)]


class Converter(Kind):
    response_s = 900.0  # A burner or a compressor rests for minutes between its cycles.
    source: ClassVar[Carrier | None]
    """The carrier that it draws on; None for fuel."""
    product: ClassVar[Carrier]

    capacity_kw: Positive
    """The highest output of heat or cooling."""

    @property
    @abstractmethod
    def output_per_input(self) -> float: ...

    def readings(self) -> dict[str, Reading]:
        input_kw = power_reading(2 * self.capacity_kw / self.output_per_input, required=False)
        available_kw = Reading(0, LARGEST_POWER_KW, required=False)
        powers = {"input_kw": input_kw, "available_kw": available_kw}
        return {"power_kw": power_reading(self.capacity_kw)} | powers

    def reach_kw(self, readings: Mapping[str, float]) -> tuple[float, float]:
        return 0.0, min(self.capacity_kw, readings.get("available_kw", self.capacity_kw))

    def limits(self) -> dict[str, tuple[float, float]]:
        return {"power_kw": (0.0, self.capacity_kw)}

    def safe_default(self) -> Command:
        return Command(mode="follow")

    def ports(self) -> tuple[Port, ...]:
        output = Port(self.product, "supply")
        if self.source is None:
            return (output,)
        return output, Port(self.source, "demand", "input_kw", 1 / self.output_per_input)


class _RatedByEfficiency(Converter):
    efficiency: Efficiency
    """Heat out for each kWh in, at full load."""

    @property
    def output_per_input(self) -> float:
        return self.efficiency


class _RatedByCop(Converter):
    cop: Cop
    """Output for each kWh in: the coefficient of performance."""

    @property
    def output_per_input(self) -> float:
        return self.cop


class Boiler(_RatedByEfficiency):
    """Burns fuel for heat."""

    source = None
    product = "heat"
    fuel_reading: ClassVar[str] = "input_kw"
    fuel_markup: ClassVar[float] = 1.0

    kind: Literal["boiler"]
    fuel_price: Profile
    """Per kWh of fuel, or per unit of it if `fuel_kwh_per_unit` is given."""
    fuel_kwh_per_unit: Positive = 1.0
    """The fuel's heating value, such as 9.7 for gas priced by the cubic metre."""

    @property
    def fuel_efficiency(self) -> float:
        return self.efficiency


class ElectricHeater(_RatedByEfficiency):
    """Turns electricity into heat."""

    source = "electricity"
    product = "heat"
    kind: Literal["electric_heater"]


class HeatPump(_RatedByCop):
    """Pumps heat with electricity."""

    source = "electricity"
    product = "heat"
    kind: Literal["heat_pump"]
    source_c: Profile | None = None
    """The temperature that it draws heat from. Without it the COP is constant."""
    rated_source_c: Annotated[float, Field(ge=-30, le=60)] = 7.0
    """The source temperature at which `cop` holds."""
    cop_change_per_k: Annotated[float, Field(ge=0, le=0.1)] = 0.025
    """The share by which the COP rises for each kelvin that the source is warmer."""


class ElectricChiller(_RatedByCop):
    """Makes cooling from electricity."""

    source = "electricity"
    product = "cooling"
    kind: Literal["electric_chiller"]


class AbsorptionChiller(_RatedByCop):
    """Makes cooling from heat."""

    source = "heat"
    product = "cooling"
    kind: Literal["absorption_chiller"]
