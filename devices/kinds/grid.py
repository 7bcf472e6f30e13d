"""A connection to an outside network, and its meter."""

from typing import Literal

from pydantic import field_validator

from devices.fields import Carrier, NonNegative
from devices.kinds.base import LARGEST_POWER_KW, Kind, Reading, power_reading
from devices.ports import Port
from devices.profiles import Profile, profile_default


class Grid(Kind):
    """A connection to the power grid, or to a district heating or cooling network."""

    kind: Literal["grid"]
    carrier: Carrier = "electricity"
    """What the network carries."""
    import_price: Profile
    """Paid per kWh imported."""
    import_price_rise: Profile | None = None
    """What each kW of a step's mean import adds to the price of all its kWh: a quadratic tariff."""
    export_price: Profile = profile_default(0.0)
    """Earned per kWh exported; it may be negative."""
    import_limit_kw: NonNegative | None = None
    """The most that may be imported. No limit if absent."""
    export_limit_kw: NonNegative | None = None
    """The most that may be exported; 0 forbids export. No limit if absent."""
    peak_price_per_kw: NonNegative = 0.0
    """Charged on the highest step-mean import of each local calendar month."""
    expected_peak_kw: NonNegative = 0.0
    """A peak that every month reaches anyway, so that no money is spent to stay below it."""

    @field_validator("import_price_rise")
    @classmethod
    def _check_rise(cls, rise: Profile | None) -> Profile | None:
        if rise and min(rise.table_values(), default=0) < 0:
            raise ValueError("a price that falls with the import cannot be planned; give 0 or more")
        return rise

    def readings(self) -> dict[str, Reading]:
        # A limit is a contract, not physics: a meter beyond it must still be believed.
        size_kw = LARGEST_POWER_KW
        if self.import_limit_kw:
            size_kw = 10 * max(self.import_limit_kw, self.export_limit_kw or 0.0)
        connected = Reading(0, 1, required=False)
        return {"power_kw": power_reading(size_kw, -size_kw), "connected": connected}

    def ports(self) -> tuple[Port, ...]:
        return (Port(self.carrier, "both"),)

    def supplies(self) -> tuple[Carrier, ...]:
        return () if self.import_limit_kw == 0 else (self.carrier,)
