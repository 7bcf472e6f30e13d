"""Messages between the network and the inbox. Nothing is confirmed before it is on disk."""

import queue
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from paho.mqtt.client import MQTTMessage

from devices.messages import Payload

_BATCH_MESSAGES = 2000
_QUEUE_BYTES = 32 * 1024 * 1024
_BYTES_PER_MESSAGE = 1000
_LULL_S = 0.005
_LONGEST_HOLD_S = 2.0


class Arrival(NamedTuple):
    """What we need of paho's message, which with its lock would be ten times the size."""

    topic: str
    payload: Payload
    mid: int
    qos: int


class Mailroom:
    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[Arrival] = queue.SimpleQueue()
        # Two counters, so that each has one thread that writes it.
        self._bytes_in = self._bytes_out = 0
        self._stored: dict[str, list[float]] = {}
        self._held_since = 0.0

    def put(self, message: MQTTMessage) -> None:
        """The broker holds back QoS 1 while we are behind. Nothing holds back QoS 0."""
        if message.qos or self._bytes_in - self._bytes_out < _QUEUE_BYTES:
            arrival = Arrival(message.topic, message.payload, message.mid, message.qos)
            self._bytes_in += _size(arrival)
            self._queue.put(arrival)

    def batch(self, patience_s: float) -> list[Arrival]:
        messages = []
        with suppress(queue.Empty):
            messages.append(self._queue.get(timeout=_LULL_S if self._stored else patience_s))
            while len(messages) < _BATCH_MESSAGES:
                messages.append(self._queue.get_nowait())
        self._bytes_out += sum(map(_size, messages))
        return messages

    def hold(self, stored: Mapping[str, list[float]]) -> None:
        if not self._stored:
            self._held_since = time.monotonic()
        for device, times_s in stored.items():
            self._stored.setdefault(device, []).extend(times_s)

    def confirmations(self, in_lull: bool) -> dict[str, list[float]]:
        """Under load they are gathered, or each message would cost a second one."""
        if not in_lull and time.monotonic() - self._held_since < _LONGEST_HOLD_S:
            return {}
        due, self._stored = self._stored, {}
        return due


def _size(message: Arrival) -> int:
    return _BYTES_PER_MESSAGE + len(message.payload)
