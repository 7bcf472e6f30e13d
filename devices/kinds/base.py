"""What every kind of device declares.

The sign rule: power is positive in the direction that a device is built for, and for two-way
devices that is into the hub. So production, consumption, import and discharge are all positive.
"""

from dataclasses import dataclass

from devices.fields import Carrier, Label, Section
from devices.messages import Command

_RANGE_MARGIN = 1.5
LARGEST_POWER_KW = 1e6


@dataclass(frozen=True)
class Reading:
    """A field of a kind's telemetry, and the range outside which it cannot be true."""

    low: float
    high: float
    is_mean: bool = False
    """A mean over the interval, like a power, rather than a level at its end."""
    required: bool = True
    """Whether a device that fails to report this counts as dropped out."""


def power_reading(high_kw: float, low_kw: float = 0.0, required: bool = True) -> Reading:
    """A power with room for overload, and for the small wrong-way draw of a device at rest."""
    standby_kw = 0.05 * max(high_kw, -low_kw)
    low_kw = min(_RANGE_MARGIN * low_kw, -standby_kw)
    high_kw = max(_RANGE_MARGIN * high_kw, standby_kw)
    return Reading(low_kw, high_kw, is_mean=True, required=required)


class Kind(Section):
    kind: str
    label: Label | None = None
    """A name to show to people in place of the id."""

    def readings(self) -> dict[str, Reading]:
        """What the device reports. Empty for a passive part that has no gateway."""
        return {}

    def measures(self) -> dict[str, tuple[str, ...]]:
        """For each key whose series the device measures, the readings to use, best first."""
        return {}

    def limits(self) -> dict[str, tuple[float, float]]:
        """The range of each value that it can be told. Empty if it only measures."""
        return {}

    def safe_default(self) -> Command | None:
        """What it does when no schedule is in force."""
        return None

    def supplies(self) -> tuple[Carrier, ...]:
        """The carriers of which it is a lasting source."""
        return ()

    def needs(self) -> tuple[Carrier, ...]:
        """The carriers that something else must supply for it to work."""
        return ()

    def meter_carrier(self) -> Carrier:
        """The carrier whose meter it steers in `follow`."""
        return "electricity"

    def meter_gain(self) -> float:
        """How far that meter's import falls for each further kW of the device's power."""
        return 1.0
