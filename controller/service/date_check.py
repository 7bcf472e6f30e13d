"""Whether this machine's date can be trusted with bids and prices."""

import math
import time
from datetime import UTC, datetime

from devices.instants import CLOCK_TOLERANCE_S, HOUR_S, MINUTE_S

# This code is younger than that, so an earlier date is one of a clock that was never set.
_EARLIEST_S = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
_WITNESS_HOLDS_S = HOUR_S


class DateCheck:
    def __init__(self) -> None:
        self.last_step_s: float | None = None
        """The time of the last step before this start."""
        self._epochs_s: dict[str, tuple[float, float]] = {}
        """By gateway: its time less the monotonic clock, and when that was heard."""

    def witness(self, device: str, time_s: float) -> None:
        """Hear the time of a gateway that has a clock of its own."""
        moment = time.monotonic()
        epoch_s, heard = self._epochs_s.get(device, (-math.inf, -math.inf))
        # Readings that are sent again are older than its clock.
        if time_s - moment >= epoch_s - MINUTE_S or moment - heard > CLOCK_TOLERANCE_S:
            self._epochs_s[device] = time_s - moment, moment

    def doubt(self, now_s: float) -> str | None:
        moment = time.monotonic()
        witnesses = dict(self._epochs_s).values()
        leads_s = [
            e + moment - now_s for e, heard in witnesses if moment - heard < _WITNESS_HOLDS_S
        ]
        if now_s < _EARLIEST_S:
            return "it is older than this program"
        if leads_s:
            agrees = min(map(abs, leads_s)) <= CLOCK_TOLERANCE_S
            return None if agrees else "no gateway has the same time"
        if self.last_step_s and now_s < self.last_step_s - CLOCK_TOLERANCE_S:
            return "it is earlier than the last plan (restart the service if it is right)"
        return None
