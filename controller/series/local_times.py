"""A column of dates or times as what the wall clock showed."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from controller.series.ambiguity import UnreadableError, quoted
from controller.series.timestamps import Day, Timestamp, is_serial, midnight_s, parse_interval
from controller.solver.arrays import Floats
from controller.solver.progress import with_progress
from devices.instants import DAY_S

_ORDERS = ("day-first", "month-first", "year-first")
_SPREADSHEET_EPOCH_DAYS = 25569
_ISO_WITH_OFFSET = re.compile(r"(?:19[7-9]|2[01]\d)\d-\d\d-\d\d[T ][\d:.]{5,}(?:Z|[-+]\d\d:\d\d)")


class LocalTimes(NamedTuple):
    """Seconds since 1970 on the file's clock, or since midnight for bare times of day."""

    seconds: Floats
    offsets_s: Floats
    """From UTC; NaN where the cell states none."""
    ends_s: Floats | None = None
    """On the same clock, where the cells are intervals."""


def read_local_times(cells: Sequence[str], lines: Sequence[int], order: str | None) -> LocalTimes:
    if local_times := _iso_times(cells):
        return local_times
    if is_serial(cells[0]):
        digits = [_spell_out(cell) for cell in cells]
        if not all(digits):
            return _serial_times(cells, lines)
        cells = digits
    distinct = with_progress("Reading times", unique := set(cells), len(unique))
    known = {cell: parse_interval(cell) for cell in distinct}
    has_days = bool((first := known[cells[0]]) and first[0].day)
    pairs = []
    for cell, line in zip(cells, lines, strict=True):
        if not (pair := known[cell]) or bool(pair[0].day) != has_days:
            raise _no_time(cell, line)
        pairs.append(pair)
    starts = [start for start, _ in pairs]
    order = order or _date_order(starts, cells, lines)
    seconds = np.array([_seconds(start, order) for start in starts])
    for row in np.flatnonzero(np.isnan(seconds))[:1]:
        raise _no_time(cells[row], lines[row])
    offsets_s = np.array([start.clock and start.clock.offset_s for start in starts], dtype=float)
    if not all(end for _, end in pairs):
        return LocalTimes(seconds, offsets_s)
    ends = [Timestamp(end.day or start.day, end.clock) for start, end in pairs if end]
    return LocalTimes(seconds, offsets_s, np.array([_seconds(end, order) for end in ends]))


def _no_time(cell: str, line: int) -> UnreadableError:
    what = f"{quoted(cell)} is not a time" if cell else "it has no time"
    return UnreadableError(f"{what}; write one like 2026-10-25T02:00+01:00", line)


def _iso_times(cells: Sequence[str]) -> LocalTimes | None:
    """The quick way, for times as programs write them."""
    if not all(map(_ISO_WITH_OFFSET.fullmatch, cells)):
        return None
    try:
        moments = list(map(datetime.fromisoformat, cells))
    except ValueError:
        return None
    offsets_s = np.array([m.utcoffset().total_seconds() for m in moments])  # type: ignore[union-attr]
    return LocalTimes(np.array([moment.timestamp() for moment in moments]) + offsets_s, offsets_s)


def _spell_out(cell: str) -> str:
    """`202610250200` with a mark before the hour; empty if the digits are no such date."""
    pattern = (
        r"((?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))((?:[01]\d|2[0-4])(\d\d){0,2})?"
    )
    match = re.fullmatch(pattern, cell)
    return f"{match[1]}T{match[2] or ''}" if match else ""


def _serial_times(cells: Sequence[str], lines: Sequence[int]) -> LocalTimes:
    for cell, line in zip(cells, lines, strict=True):
        if not is_serial(cell):
            raise _no_time(cell, line)
    numbers = np.array([cell.replace(",", ".") for cell in cells], dtype=float)
    if numbers.max() < 1e5:
        days = numbers - _SPREADSHEET_EPOCH_DAYS
        # Few decimals of a day miss the minute by some seconds.
        return LocalTimes((days * DAY_S / 60).round() * 60, np.full(len(days), np.nan))
    seconds = numbers / 1000 ** np.floor(np.log10(numbers[0] / 1e9) / 3)
    for row in np.flatnonzero((seconds < 1e9) | (seconds > 3e9) | (numbers < 1e9))[:1]:
        raise _no_time(cells[row], lines[row])
    return LocalTimes(seconds, np.zeros(len(seconds)))


def _seconds(timestamp: Timestamp, order: str) -> float:
    day_s = midnight_s(timestamp.day, order) if timestamp.day else 0.0
    return (
        np.nan if day_s is None else day_s + (timestamp.clock.seconds if timestamp.clock else 0.0)
    )


def _date_order(stamps: list[Timestamp], cells: Sequence[str], lines: Sequence[int]) -> str:
    """The one order in which every date exists, or in which the days follow each other."""
    rows = [
        row for row, timestamp in enumerate(stamps) if timestamp.day and not timestamp.day.order
    ]
    days: set[Day] = {day for row in rows if (day := stamps[row].day)}
    if not days:
        return _ORDERS[0]
    read = {order: [midnight_s(day, order) for day in days] for order in _ORDERS}
    possible = {order: np.array(each, float) for order, each in read.items() if None not in each}
    if not possible:
        return min(_ORDERS, key=lambda order: read[order].count(None))
    if "day-first" in possible and all(day.dotted for day in days):
        return "day-first"
    first, *others = possible
    if all(np.array_equal(possible[first], possible[order]) for order in others):
        return first
    unbroken = [order for order, each in possible.items() if np.ptp(each) < 2 * len(each) * DAY_S]
    # With one row a date, the first of each month would pass for the first days of January.
    if len(unbroken) == 1 and (len(rows) > len(days) or len(days) > 12):
        return unbroken[0]
    cause = f"the date in {quoted(cells[rows[0]])} can be read in more than one order"
    raise UnreadableError(cause, lines[rows[0]], "dates", *possible)
