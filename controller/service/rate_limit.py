"""Keeps one sender from taking all of the service's time."""

import time

MESSAGES_PER_S = 100
_BURST_MESSAGES = 2000
_BYTES_PER_MESSAGE = 4096
_MEMORY_S = 60.0


class RateLimit:
    """A token bucket for each source. A large payload counts as several messages."""

    def __init__(self) -> None:
        self._buckets: dict[str, tuple[float, float]] = {}
        self._refused: dict[str, float] = {}

    def admits(self, source: str, payload_bytes: int) -> bool:
        moment, cost = time.monotonic(), min(1 + payload_bytes // _BYTES_PER_MESSAGE, 100)
        tokens, filled = self._buckets.get(source, (_BURST_MESSAGES, moment))
        tokens = min(tokens + (moment - filled) * MESSAGES_PER_S, _BURST_MESSAGES)
        if tokens < cost:
            self._refused[source] = moment
            return False
        self._buckets[source] = tokens - cost, moment
        return True

    def exceeded(self) -> list[str]:
        """The sources that were refused in the last minute."""
        return [name for name, at in self._refused.items() if time.monotonic() - at < _MEMORY_S]
