"""One point of the history, shaped as InfluxDB takes it."""

from collections.abc import Mapping
from typing import NamedTuple


class Record(NamedTuple):
    measurement: str
    tags: Mapping[str, str]
    time_s: float
    fields: Mapping[str, float | str]
    issued_s: float = 0.0
    """Tells apart what several plans or forecasts said about one time."""
