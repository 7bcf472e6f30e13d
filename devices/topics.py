"""The MQTT topics of one site."""

from dataclasses import dataclass
from typing import Literal

from devices.fields import check_identifier

DeviceChannel = Literal["telemetry", "setpoint", "ack", "status", "stored", "offer"]


@dataclass(frozen=True)
class Topics:
    site_id: str

    def __post_init__(self) -> None:
        check_identifier(self.site_id)

    def of(self, *levels: str) -> str:
        return "/".join(("hubkeeper", "v1", self.site_id, *levels))

    def device(self, device_id: str, channel: DeviceChannel) -> str:
        return self.of("devices", device_id, channel)

    def levels(self, topic: str) -> list[str]:
        """What follows the site's prefix; empty for a topic of someone else."""
        prefix = self.of("")
        return topic.removeprefix(prefix).split("/") if topic.startswith(prefix) else []
