"""The station of a simulated device, whose messages pass through the schedule of faults."""

from collections.abc import Callable
from functools import partial

from paho.mqtt.client import MQTTMessage

from devices.messages import Telemetry
from devices.mqtt import Broker
from devices.station import Station
from simulator.rig import Rig


class SimulatedStation(Station):
    def __init__(
        self, rig: Rig, broker: Broker, site_id: str, name: str, clock: Callable[[], float]
    ) -> None:
        super().__init__(rig.gateways[name], broker, site_id, name, clock=clock)
        self._faults = rig.faults
        self._was_disturbed = False

    @property
    def is_disturbed(self) -> bool:
        return self._faults.disturbs_messages(self._device_id)

    def report(self) -> None:
        # A fast clock cannot wait the real seconds after which a station sends again.
        if self._was_disturbed and not self.is_disturbed:
            self.resend(patience_s=0)
        self._was_disturbed = self.is_disturbed
        super().report()

    def _send(self, telemetry: Telemetry) -> None:
        self._faults.carry(self._device_id, partial(super()._send, telemetry))

    def _on_message(self, message: MQTTMessage) -> None:
        self._faults.carry(self._device_id, partial(super()._on_message, message))
