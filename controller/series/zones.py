"""The clock that a file keeps, and its local times as instants across both clock changes."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from controller.series.ambiguity import UnreadableError
from controller.series.headers import has_word, plain
from controller.series.table import Table
from controller.series.timestamps import parse_clock
from controller.site.series import parse_zone
from controller.solver.arrays import Floats
from devices.instants import DAY_S

_ZONE_HEADERS = r"time ?zone|zeitzone|tz|(utc|gmt|tz) offset"
_NAMED_ZONES = {
    "cest|cet|mez|mesz": "Europe/Brussels",
    "eest|eet": "Europe/Athens",
    "wet": "Europe/Lisbon",
    "bst": "Europe/London",
    "aest": "UTC+10",
    "utc|gmt|zulu": "UTC",
}


def zone_named_in(text: str) -> tzinfo | None:
    for name in re.findall(r"[A-Z][a-z]+/[A-Z][\w/]+|(?:UTC|GMT) ?[-+][\d:]*\d", text):
        with suppress(ValueError):
            return parse_zone(name)
    named = (zone for words, zone in _NAMED_ZONES.items() if has_word(text, words))
    return next(map(parse_zone, named), None)


def declared_zone(table: Table, header: str) -> tzinfo | None:
    """What the header of the times says, or else the lines around the table."""
    if zone := zone_named_in(header):
        return zone
    cells = _zone_cells(table)
    if len(set(cells)) == 1 and (zone := zone_named_in(cells[0])):
        return zone
    if re.fullmatch(r"-?\d{1,4}|-?[1-4]\d{4}", seconds := table.remark("utc_offset_seconds") or ""):
        return timezone(timedelta(seconds=int(seconds)))
    for line in table.remarks:
        if re.search(r"time ?_?zone|zeitzone|times? (are )?in|\btz\b", line, re.IGNORECASE):
            zone = zone or zone_named_in(line)
    return zone or (UTC if any("PVGIS" in line for line in table.remarks) else None)


def _zone_cells(table: Table) -> Sequence[str]:
    named = (re.fullmatch(_ZONE_HEADERS, plain(header)) for header in table.headers)
    return next((cells for cells, match in zip(table.columns, named, strict=True) if match), ())


def offsets_beside(table: Table) -> Floats | float:
    """Each row's offset where a column holds `+01:00` or `EDT`; NaN where none does."""
    cells = _zone_cells(table)
    if not cells or (len(set(cells)) == 1 and zone_named_in(cells[0])):
        return np.nan
    clocks = {cell: parse_clock(f"00:00 {cell}") for cell in set(cells)}
    return np.array([(clock := clocks[cell]) and clock.offset_s for cell in cells], dtype=float)


def instant_s(local_s: float, zone: tzinfo, fold: int) -> float:
    return datetime.fromtimestamp(local_s, UTC).replace(tzinfo=zone, fold=fold).timestamp()


def localise(local_s: Floats, zone: tzinfo, lines: list[int], notes: list[str]) -> Floats:
    """Instants; NaN for a time that the clocks skip. The rows' order settles a repeated hour."""
    days, day_of_row = np.unique(local_s // DAY_S * DAY_S, return_inverse=True)
    at_start = np.array([day - instant_s(day, zone, 0) for day in days.tolist()])
    at_end = np.array([day + DAY_S - instant_s(day + DAY_S, zone, 1) for day in days.tolist()])
    times_s: Floats = local_s - at_start[day_of_row]
    moves = np.sign(np.diff(local_s))
    moves = moves[moves != 0]
    direction = -1 if moves.sum() < 0 else 1
    for day in np.flatnonzero(at_start != at_end):
        repeated = []
        for row in np.flatnonzero(day_of_row == day)[::direction].tolist():
            early_s, late_s = (instant_s(local_s[row], zone, fold) for fold in (0, 1))
            times_s[row] = early_s if early_s <= late_s else np.nan
            repeated += [row] if early_s < late_s else []
        if not repeated:
            continue
        second = _second_pass(local_s, repeated)
        if second and np.count_nonzero(moves != direction) > max(len(moves) / 5, 1):
            cause = "the clocks repeat this hour, and the rows are in no order that tells which is "
            raise UnreadableError(cause + "first; sort them, or give offsets", lines[repeated[0]])
        if not second:
            line = lines[repeated[0]]
            notes.append(f"The clocks repeat the hour of line {line}; it is taken as the first.")
        times_s[second] += at_start[day] - at_end[day]
    return times_s


def _second_pass(local_s: Floats, rows: list[int]) -> list[int]:
    """The rows of the repeated hour that come after the clocks went back."""
    seen: set[float] = set()
    second, latest_s, went_back = [], -np.inf, False
    for row in rows:
        went_back = went_back or local_s[row] < latest_s
        if went_back or local_s[row] in seen:
            second.append(row)
        seen.add(local_s[row])
        latest_s = max(latest_s, local_s[row])
    return second
