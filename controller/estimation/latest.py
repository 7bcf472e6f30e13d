"""The newest value of a reading."""

from typing import NamedTuple

USUAL_INTERVAL_S = 60.0


class Latest(NamedTuple):
    value: float
    time_s: float
    unchanged_since_s: float
    """When it took this value; minus infinity if we have never seen another."""
    span_s: float = USUAL_INTERVAL_S
    """The time before `time_s` that it covers."""
