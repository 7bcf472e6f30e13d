"""What a device puts into each carrier, from its readings or from its part of a plan."""

from collections.abc import Mapping
from typing import TypeVar

from controller.arrays import Floats
from devices.fields import CARRIERS, Carrier
from devices.kinds.base import Kind
from devices.kinds.converter import Converter
from devices.kinds.generator import CombinedHeatAndPower
from devices.kinds.storage import Storage
from devices.kinds.vent import Vent

Power = TypeVar("Power", float, Floats)


def flows_kw(kind: Kind, quantities: Mapping[str, Power]) -> dict[Carrier, Power]:
    """Negative where it takes. The nameplate stands in for a side that has no meter."""
    if is_consumer(kind):
        return _demands_kw(kind, quantities)
    if (power_kw := quantities.get("power_kw")) is None:
        return {}
    if isinstance(kind, Converter):
        input_kw = quantities.get("input_kw", power_kw / kind.output_per_input)
        return {kind.product: power_kw} | ({kind.source: -input_kw} if kind.source else {})
    if isinstance(kind, CombinedHeatAndPower):
        carrier = kind.thermal_carrier
        thermal_kw = quantities.get(f"{carrier}_kw", power_kw * kind.thermal_kw_per_kw)
        return {"electricity": power_kw, carrier: thermal_kw}
    return {carrier_of(kind): -power_kw if isinstance(kind, Vent) else power_kw}


def is_consumer(kind: Kind) -> bool:
    return bool(kind.needs()) and not kind.supplies() and not isinstance(kind, Storage | Vent)


def carrier_of(kind: Kind) -> Carrier:
    """The carrier that its `power_kw` is of."""
    named: Carrier | None = getattr(kind, "carrier", None)
    return named or (*kind.supplies(), *kind.needs(), CARRIERS[0])[0]


def _demands_kw(kind: Kind, quantities: Mapping[str, Power]) -> dict[Carrier, Power]:
    names = {carrier: f"{carrier}_kw" for carrier in kind.needs()}
    if names.get(main := carrier_of(kind)) not in quantities:
        names[main] = "power_kw"
    return {carrier: -quantities[name] for carrier, name in names.items() if name in quantities}
