"""Times that are given as a date and the number of an hour, a half hour or a quarter."""

from datetime import tzinfo

import numpy as np

from controller.series.ambiguity import UnreadableError, quoted
from controller.series.headers import has_word, names_end, names_start
from controller.series.local_times import LocalTimes
from controller.series.table import Table
from controller.series.zones import instant_s
from devices.instants import DAY_S

_PERIOD_WORDS = r"hours?|hr|he|stunde|uur|hora|heure|ora|time|period\w*|interval"


def period_columns(table: Table, dated: list[int]) -> list[int]:
    return [
        index
        for index, header in enumerate(table.headers)
        if index not in dated
        and has_word(header, _PERIOD_WORDS)
        and all(cell.isdecimal() and len(cell) < 4 for cell in table.columns[index])
        and len(set(table.columns[index])) > 1
    ][:1]


def numbered_periods(
    table: Table, column: int, days: LocalTimes, zone: tzinfo | None
) -> LocalTimes:
    """Hours from 0, or hours, half hours or quarters from 1."""
    for row in (row for row, cell in enumerate(table.columns[column]) if not cell.isdecimal()):
        raise UnreadableError(f"{quoted(table.headers[column])} has no number", table.lines[row])
    numbers, header = np.array(table.columns[column], dtype=float), table.headers[column]
    rows_by_day = {day_s: days.seconds == day_s for day_s in set(days.seconds.tolist())}
    usual = float(np.median([numbers[rows].max() for rows in rows_by_day.values()]))
    count = next((count for count in (24, 48, 96) if abs(usual - count) <= count / 24), None)
    first = 0 if numbers.min() == 0 or names_start(header) else 1
    if count is None and has_word(header, "hours?") and (not first or names_end(header)):
        count = 24
    if count is None:
        raise UnreadableError(f"{quoted(header)} covers no whole day, so its steps are unclear")
    step_s, offsets_s = DAY_S / count, days.offsets_s.copy()
    elapsed_s = (numbers - first) * step_s
    for day_s, rows in rows_by_day.items():
        counted_s = elapsed_s[rows].max() + step_s
        if zone and counted_s != DAY_S:
            # Markets number a day of 23 or 25 hours straight through, on the clock of its midnight.
            start_s, end_s = (instant_s(day_s + each_s, zone, 0) for each_s in (0, DAY_S))
            if counted_s == end_s - start_s:
                offsets_s[rows] = day_s - start_s
                continue
        if counted_s > DAY_S:
            line = table.lines[np.flatnonzero(rows & (elapsed_s >= DAY_S))[0]]
            cause = f"{quoted(header)} counts past the day's end, as only a clock change allows"
            raise UnreadableError(cause, line, "timezone", "Europe/Berlin")
    return LocalTimes(days.seconds + elapsed_s, offsets_s, days.seconds + elapsed_s + step_s)
