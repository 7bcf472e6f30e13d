"""Demand that must be met as it comes."""

from typing import Literal

from devices.fields import Carrier, Positive
from devices.kinds.base import LARGEST_POWER_KW, Kind, Reading, power_reading
from devices.profiles import Profile


class Load(Kind):
    """A fixed load of any carrier, and its meter."""

    kind: Literal["load"]
    carrier: Carrier = "electricity"
    """What it consumes."""
    power_kw: Profile
    """Its demand. If this names a series, the meter's readings are that series' history."""
    capacity_kw: Positive | None = None
    """The most that it can draw. Readings far above it are refused as faulty."""

    def readings(self) -> dict[str, Reading]:
        return {"power_kw": power_reading(self.capacity_kw or LARGEST_POWER_KW)}

    def measures(self) -> dict[str, tuple[str, ...]]:
        return {"power_kw": ("power_kw",)}

    def needs(self) -> tuple[Carrier, ...]:
        return (self.carrier,)
