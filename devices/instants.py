"""Time is Unix seconds inside, and ISO 8601 with an offset on the wire."""

from datetime import UTC, datetime
from typing import Annotated

from pydantic import BeforeValidator, PlainSerializer, WithJsonSchema

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86400
CLOCK_TOLERANCE_S = 300
"""How far two clocks may disagree before a message counts as from the future."""
_YEAR_2200_S = 7_258_118_400


def to_iso(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat().replace("+00:00", "Z")


def to_seconds(value: object) -> float:
    """Read Unix seconds, or an ISO time that states its offset."""
    if isinstance(value, str):
        value = datetime.fromisoformat(value)
    if isinstance(value, datetime):
        if value.tzinfo is None:
            raise ValueError("the time has no offset; end it with Z or +01:00")
        value = value.timestamp()
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("a time is ISO 8601 text or Unix seconds")
    if not 0 <= value < _YEAR_2200_S:
        raise ValueError("the time is not between 1970 and 2200; Unix times are in seconds")
    return round(float(value), 3)  # Milliseconds, so that a time is the same after a trip as text.


Instant = Annotated[
    float,
    BeforeValidator(to_seconds),
    PlainSerializer(to_iso, when_used="json"),
    WithJsonSchema({"type": ["string", "number"], "format": "date-time"}),
]
