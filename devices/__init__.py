"""The gateway API: everything needed to put a real device under Hubkeeper's control.

Write a `Driver` for the hardware, wrap it in a `Gateway`, and hand that to a `Station`.
"""

from typing import TYPE_CHECKING

from devices.lazy_exports import export_lazily

if TYPE_CHECKING:
    from devices.gateway import Driver, Gateway
    from devices.kinds import parse_kind
    from devices.mqtt import Broker
    from devices.station import Station

__all__ = ["Broker", "Driver", "Gateway", "Station", "parse_kind"]

_MODULES = {
    "Broker": "devices.mqtt",
    "Driver": "devices.gateway",
    "Gateway": "devices.gateway",
    "Station": "devices.station",
    "parse_kind": "devices.kinds",
}
__getattr__ = export_lazily(__name__, _MODULES)
