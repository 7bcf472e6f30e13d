"""Finds a table's times, which may be spread over several columns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import NamedTuple, Self

import numpy as np

from controller.series.ambiguity import UnreadableError, listed, quoted
from controller.series.headers import (
    columns_containing,
    has_word,
    names_end,
    names_start,
    names_times,
    plain,
)
from controller.series.local_times import LocalTimes, read_local_times
from controller.series.periods import numbered_periods, period_columns
from controller.series.table import Table
from controller.series.timestamps import is_clock, is_date, is_serial, parse_interval
from controller.series.zones import declared_zone, localise, offsets_beside, zone_named_in
from controller.site.series import FileFormat, parse_zone
from controller.solver.arrays import Flags, Floats
from devices.instants import DAY_S, HOUR_S, MINUTE_S


class TimeColumns(NamedTuple):
    """Where one instant is written: a date or whole time, and perhaps a time of day beside it."""

    main: int
    clock: int | None = None


@dataclass(frozen=True)
class Times:
    """Each row's instant; NaN for a local time that does not exist."""

    instants_s: Floats
    lengths_s: Floats | None
    """Where the file states them."""
    stamps: str | None
    """`start` or `end`; None where the file looks as if it could be either."""
    are_changes: bool
    """Each row is a new state, which holds until the next."""
    columns: frozenset[int]

    def as_ends(self) -> Self:
        return replace(self, stamps="end")

    def only(self, rows: Flags) -> Self:
        """As if the other rows were not there."""
        return replace(self, instants_s=np.where(rows, self.instants_s, np.nan), lengths_s=None)


def read_times(table: Table, form: FileFormat, zone: tzinfo | None, notes: list[str]) -> Times:
    """`zone` is the clock to assume where neither the file nor `form` gives one."""
    start, end = _time_columns(table, form.time_column)
    header = " ".join(table.headers[index] for index in start if index is not None)
    zone = _zone(declared_zone(table, header), form.timezone, zone)
    local_times = _walls(table, start, form.dates, zone)
    ends_s = local_times.ends_s if end is None else _walls(table, end, form.dates, zone).seconds
    lengths_s = None if ends_s is None else _lengths_s(local_times.seconds, ends_s)
    stamps = "start" if lengths_s is not None else form.stamps or _stamps(table, start, local_times)
    beside_s = np.nan if zone_named_in(header) else offsets_beside(table)
    offsets_s = np.where(np.isnan(local_times.offsets_s), beside_s, local_times.offsets_s)
    instants_s = local_times.seconds - offsets_s
    if len(local := np.flatnonzero(np.isnan(offsets_s))):
        lines = [table.lines[row] for row in local.tolist()]
        if not zone:
            cause = f"{quoted(table.columns[start.main][local[0]])} does not state its time zone"
            raise UnreadableError(cause, lines[0], "timezone", "Europe/Berlin", "UTC")
        place = _localise_ends if stamps == "end" else localise
        instants_s[local] = place(local_times.seconds[local], zone, lines, notes)
    columns = frozenset(index for index in (*start, *(end or ())) if index is not None)
    return Times(instants_s, lengths_s, stamps, has_word(header, "last (changed|updated)"), columns)


def _zone(declared: tzinfo | None, given: str | None, default: tzinfo | None) -> tzinfo | None:
    zone = parse_zone(given) if given else None
    # "CET" often stands over summer time too, so only a fixed offset overrules the file.
    if declared and declared.utcoffset(None) is None and zone and zone.utcoffset(None):
        return zone
    return declared or zone or default


def _mostly(table: Table, column: int, test: Callable[[str], bool]) -> bool:
    sample = table.sample(column)
    return 2 * sum(map(test, sample)) > len(sample)


def _time_columns(table: Table, named: str | None) -> tuple[TimeColumns, TimeColumns | None]:
    """The columns of each row's time, and of its end if that is given too."""
    headers, every = table.headers, range(len(table.headers))
    timely = [names_times(header, named) or names_end(header) for header in headers]
    dated = [
        index
        for index in every
        if _mostly(table, index, is_date) or (timely[index] and _mostly(table, index, is_serial))
    ]
    clocks = [i for i in every if i not in dated and _mostly(table, i, is_clock)]
    ends = [index for index in dated + clocks if names_end(headers[index])]
    choices = dated
    if named is not None:
        choices = [index for index in columns_containing(headers, named) if index in dated]
    if not choices:
        raise UnreadableError(f"it has no times under {quoted(named or 'any')}: {listed(headers)}")
    main = max(choices, key=lambda index: (index not in ends, *_merit(table, index)))
    end = next((index for index in ends if index in dated and index != main), None)
    if _has_clock(table, main) or not (clocks := clocks or period_columns(table, dated)):
        if end is None or zone_named_in(headers[end]) != zone_named_in(headers[main]):
            return TimeColumns(main), None
        # One end for all rows is that of the query.
        is_own = len(set(table.columns[end])) > 1 or len(set(table.columns[main])) == 1
        return TimeColumns(main), TimeColumns(end) if is_own else None
    clock = min(clocks, key=lambda index: (index in ends, index < main))
    end_clock = next((index for index in clocks if index in ends and index != clock), None)
    last = None if end_clock is None else TimeColumns(main if end is None else end, end_clock)
    return TimeColumns(main, clock), last


def _has_clock(table: Table, column: int) -> bool:
    """A workbook writes midnight after a bare date, so midnight alone does not count."""
    for cell in {*table.columns[column][:3], *table.sample(column)}:
        pair = parse_interval(cell)
        if pair is None or (pair[0].clock and pair[0].clock.seconds):
            return True
    return False


def _merit(table: Table, column: int) -> tuple[bool, ...]:
    """Times that differ from row to row come first, then those that leave no doubt of the zone."""
    cells, header = table.columns[column][:200], table.headers[column]
    pair = parse_interval(cells[0])
    has_offset = bool(pair and pair[0].clock and pair[0].clock.offset_s is not None)
    is_certain = has_offset or zone_named_in(header) is not None
    is_named = plain(header) == "time" or names_start(header)
    varies = len(set(cells)) > 1
    return varies, plain(header) == "time" and has_offset, is_certain, is_named, is_date(cells[0])


def _walls(
    table: Table, columns: TimeColumns, order: str | None, zone: tzinfo | None
) -> LocalTimes:
    days = read_local_times(_with_half_day(table, columns.main), table.lines, order)
    if columns.clock is None:
        return days
    if table.columns[columns.clock][0].isdecimal():
        return numbered_periods(table, columns.clock, days, zone)
    clocks = read_local_times(_with_half_day(table, columns.clock), table.lines, order)
    ends_s = None if clocks.ends_s is None else days.seconds + clocks.ends_s
    return LocalTimes(days.seconds + clocks.seconds, clocks.offsets_s, ends_s)


def _with_half_day(table: Table, column: int) -> Sequence[str]:
    """Its cells, with the AM or PM of the next column."""
    cells = table.columns[column]
    for halves in table.columns[column + 1 : column + 2]:
        if halves[0].upper() in ("AM", "PM"):
            return [f"{cell} {half}" for cell, half in zip(cells, halves, strict=True)]
    return cells


def _lengths_s(starts_s: Floats, ends_s: Floats) -> Floats:
    """From wall times, so an interval across a clock change gets the length of its neighbours."""
    lengths_s = ends_s - starts_s
    lengths_s[lengths_s < -2 * HOUR_S] += DAY_S  # It ends at the next midnight.
    # Some portals name the last second or minute that is inside the interval.
    lengths_s[lengths_s % MINUTE_S == MINUTE_S - 1] += 1
    lengths_s[lengths_s % (5 * MINUTE_S) == 4 * MINUTE_S] += MINUTE_S
    valid_s = lengths_s[lengths_s > 0]
    usual_s = float(np.median(valid_s)) if len(valid_s) else HOUR_S
    before_s, after_s = np.append(usual_s, lengths_s[:-1]), np.append(lengths_s[1:], usual_s)
    skewed = (lengths_s - before_s == HOUR_S) & (before_s == after_s) & (before_s <= HOUR_S)
    return np.where(skewed | ~(lengths_s > 0), np.where(before_s > 0, before_s, usual_s), lengths_s)


def _stamps(table: Table, columns: TimeColumns, local_times: LocalTimes) -> str | None:
    index = columns.main if columns.clock is None else columns.clock
    header = table.headers[index]
    if names_end(header):
        return "end"
    seconds = np.unique(local_times.seconds)
    is_ours = plain(header) == "time" and not np.isnan(local_times.offsets_s[0])
    if is_ours or names_start(header) or len(seconds) < 3:
        return "start"
    midnights = np.flatnonzero(local_times.seconds % DAY_S == 0)[:3].tolist()
    if midnights and all(re.search(r"(^|[T\s])24:00", table.columns[index][r]) for r in midnights):
        return "end"
    # Whole days that begin one step after midnight and end on it.
    step_s = seconds[1] - seconds[0]
    return None if seconds[0] % DAY_S == step_s and seconds[-1] % DAY_S == 0 else "start"


def _localise_ends(local_s: Floats, zone: tzinfo, lines: list[int], notes: list[str]) -> Floats:
    """At a clock change, some files end an interval on the old clock and some on the new."""
    own_notes: list[str] = []
    on_new_s = localise(local_s, zone, lines, own_notes)
    if len(np.unique(on_new_s[~np.isnan(on_new_s)])) == len(local_s) and not own_notes:
        return on_new_s
    return localise(local_s - 1, zone, lines, notes) + 1
