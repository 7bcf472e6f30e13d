"""Past levels, such as a state of charge, which have no step means."""

import math

from controller.history.store import History, StorageError
from controller.site.model import Site
from devices.instants import MINUTE_S

_MESSAGES_TRIED = 100


def level_at(history: History, site: Site, device: str, reading: str, time_s: float) -> float:
    """The last reading that was still fresh at that time, or NaN."""
    oldest_s = time_s - site.control.stale_minutes * MINUTE_S
    # A device may send each reading in a message of its own.
    for _ in range(_MESSAGES_TRIED):
        try:
            record = history.latest("telemetry", {"device": device}, time_s)
        except StorageError:
            break
        if record is None or record.time_s < oldest_s:
            break
        if reading in record.fields:
            return float(record.fields[reading])
        time_s = record.time_s - 1e-4
    return math.nan
