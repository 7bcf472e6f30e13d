"""An actor hears and sends the same messages in a backtest as it does over MQTT."""

from collections.abc import Callable
from typing import Any

from controller.site.model import Site
from devices.messages import Message
from simulator.rig import Rig
from simulator.world import World

Replay = Callable[[str, Site], float]
"""Runs the controller over the same period on another site, under a name. Returns the cost."""


class Actor:
    def __init__(self, world: World, rig: Rig) -> None:
        self.world = world
        self.site = world.site
        self.rig = rig

    def applies(self) -> bool:
        raise NotImplementedError

    def heard(self) -> dict[str, type[Message]]:
        """The topics below the site's prefix that it listens to."""
        return {}

    def hear(self, topic: str, message: Message) -> None:
        """A retained message may come more than once."""

    def speak(self) -> list[tuple[str, Message]]:
        """Called at each report, also with no controller: what it sends at `rig.now_s`."""
        return []

    def results(self, replay: Replay) -> dict[str, Any]:
        """After the controller's run in a backtest: further keys for the result."""
        return {}
