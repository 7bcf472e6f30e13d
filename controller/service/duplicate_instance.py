"""Looks on the broker for a duplicate instance: a controller of the same site elsewhere."""

import threading
import time
import uuid
from contextlib import suppress

from paho.mqtt.client import MQTTMessage

from devices.errors import HubkeeperError, InputError
from devices.messages import Status, decode
from devices.mqtt import Broker, Link
from devices.topics import Topics

HEARTBEAT_S = 3.0
"""How often a controller repeats that it is online."""
_CONNECTING_S = 10.0
_RETAINED_S = 0.3
_LISTENING_S = 3 * HEARTBEAT_S


def refuse_duplicate_instance(broker: Broker, site_id: str, stop: threading.Event) -> None:
    """A retained `online` proves nothing, as it can outlive its sender; a fresh one does."""
    claimed, alive = threading.Event(), threading.Event()

    def hear(message: MQTTMessage) -> None:
        with suppress(InputError):
            if decode(Status, message.payload).status == "offline":
                claimed.clear()
            else:
                (claimed if message.retain else alive).set()

    topic = Topics(site_id).of("controller", "status")
    link = Link(broker, f"{site_id}:probe:{uuid.uuid4().hex[:8]}", [topic], hear)
    link.start()
    try:
        end = time.monotonic() + _CONNECTING_S
        while not (link.ready.is_set() or link.trouble or time.monotonic() > end or stop.is_set()):
            stop.wait(0.01)
        stop.wait(_RETAINED_S)
        end = time.monotonic() + _LISTENING_S
        while claimed.is_set() and not (alive.is_set() or time.monotonic() > end or stop.is_set()):
            stop.wait(0.05)
    finally:
        link.stop()
    if alive.is_set():
        address = f"{broker.host}:{broker.port}"
        raise HubkeeperError(f"another controller of {site_id} is on {address}; stop it first")
