"""The times that users give, as flags or as arguments."""

from datetime import UTC, date, datetime

from controller.site.model import Site
from devices.errors import InputError

Time = str | date
"""ISO text, a date or a datetime. Without an offset it is on the site's clock."""
# Forecasts and the simulator look back from it, and Unix time begins in 1970.
_EARLIEST = datetime(1972, 1, 1, tzinfo=UTC)


def parse_time(site: Site, flag: str, time: Time) -> float:
    try:
        time_s = site.timeline.parse(str(time))
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    if time_s < _EARLIEST.timestamp():
        raise InputError(f"{flag}: {time} is before {_EARLIEST.year}")
    return time_s
