"""A sidecar has a thread of its own, and stays out of the control step."""

import threading
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.loop.service import Service


class Sidecar:
    """It may read the service's `site`, `broker`, `clock`, `history`, `alarms` and `decision`, and
    its `observations` while holding `lock`. It reports trouble through `state_troubles`, and
    hands in outside values through `take_series`."""

    def __init__(self, service: "Service") -> None:
        self.service = service
        self.site = service.site

    def applies(self) -> bool:
        raise NotImplementedError

    def prepare(self) -> None:
        """Claim what it needs. An `InputError` here keeps the service from starting."""

    def run(self, stop: threading.Event) -> None:
        """Work until `stop` is set. After an error it is called again, with an alarm."""
        raise NotImplementedError
