"""Public holidays, and the site's own closed days."""

import re
from datetime import date, timedelta
from functools import lru_cache
from typing import Any

_DAY = r"(?:\d{4}-)?\d\d-\d\d"
_LEAP_YEAR = 2024
_EPOCH = date(1970, 1, 1)


def check_holidays(value: Any) -> Any:
    """One entry or a list. YAML gives a date without quotes as a date."""
    entries = value if isinstance(value, list | tuple) else [value]
    texts = [entry.isoformat() if isinstance(entry, date) else entry for entry in entries]
    for text in texts:
        if not isinstance(text, str):
            raise ValueError("give a country or region such as DE-HE, or days such as 2026-12-24")
        _dates(text, _LEAP_YEAR)
    return texts


@lru_cache(maxsize=64)
def holidays_of(entries: tuple[str, ...], year: int) -> frozenset[int]:
    """Those of one year, as days since 1970."""
    return frozenset((day - _EPOCH).days for entry in entries for day in _dates(entry, year))


def _dates(entry: str, year: int) -> list[date]:
    if span := re.fullmatch(f"({_DAY})(?: to ({_DAY}))?", entry):
        return _own_days(span[1], span[2] or span[1], year)
    if not re.fullmatch(r"[A-Za-z]{2,3}(-.+)?", entry):
        mend = 'write DE, DE-HE, 2026-12-24, "12-24" for every year, or "12-24 to 01-02"'
        raise ValueError(f"{entry!r} is neither a region nor a day; {mend}")
    import holidays  # It takes a moment to load, which most sites need not wait for.

    country, _, region = entry.upper().partition("-")
    try:
        regions = holidays.country_holidays(country).subdivisions
    except NotImplementedError:
        mend = "give its ISO 3166 code, such as DE"
        raise ValueError(f"no holidays are known for {country}; {mend}") from None
    named = next((each for each in regions if each.upper() == region), None)
    if region and named is None:
        choices = f"choose one of {', '.join(regions)}" if regions else f"write {country} alone"
        raise ValueError(f"{country} has no region {region}; {choices}")
    return list(holidays.country_holidays(country, subdiv=named, years=year))


def _own_days(first: str, last: str, year: int) -> list[date]:
    """Both ends count. Days with no year come every year, and may run over New Year."""
    if len(first) != len(last):
        raise ValueError(f"give both {first} and {last} with a year, or both without")
    is_yearly = len(first) < len("2026-12-24")
    for end in (first, last):
        try:
            date.fromisoformat(f"{_LEAP_YEAR}-{end}" if is_yearly else end)
        except ValueError:
            raise ValueError(f"there is no day {end}; the month comes before the day") from None
    if last < first and not is_yearly:
        raise ValueError(f"{last} is before {first}")
    days = [date(year, 1, 1) + timedelta(number) for number in range(366)]
    texts = ((day, day.isoformat()[-len(first) :]) for day in days if day.year == year)
    if last < first:
        return [day for day, text in texts if text >= first or text <= last]
    return [day for day, text in texts if first <= text <= last]
