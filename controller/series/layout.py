"""Finds the table among a sheet's titles, footers and totals."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import reduce
from itertools import zip_longest

from controller.series.ambiguity import UnreadableError, listed, quoted
from controller.series.headers import has_word, names_times, plain
from controller.series.numbers import is_number
from controller.series.sheets import HEAD_ROWS, Sheet
from controller.series.table import Table
from controller.series.timestamps import is_clock, is_date, is_serial
from devices.units import parse_unit

_TOTAL_WORDS = r"(sub)?tota+l\w*|sum\w*|gesamt\w*|average|mean|min\w*|max\w*"
_DATE_PARTS = ("year", "month", "day")
_HOURS_ACROSS = 23


def find_table(sheets: list[Sheet], name: str | None, time_column: str | None) -> Table:
    if name is not None:
        names = [sheet.name for sheet in sheets]
        if not (sheets := [sheet for sheet in sheets if _is_named(sheet, name)]):
            raise UnreadableError(f"it has no sheet {quoted(name)}, only {listed(names)}")
    joined = map(_join_date_parts, sheets)
    found = [(sheet, start) for sheet in joined if (start := _start(sheet, time_column))]
    if not found:
        first = next((" ".join(row) for sheet in sheets for row in sheet.rows[1:2]), None)
        if first is None:
            raise UnreadableError("it has no rows of values")
        raise UnreadableError(
            f"it has no column of times beside its values, as in {quoted(first)}; write times "
            "like 2026-10-25T02:00+01:00, with commas, semicolons or tabs between the columns",
            None,
            "time_column",
            *["HEADER"] * any(map(is_serial, first.split())),
        )
    tables = [_unfold_days(_cut(sheet, *start)) for sheet, start in found]
    are_alike = all(table.headers == tables[0].headers for table in tables)
    if tables[1:] and not (are_alike and "*" in (name or "")):
        names = [sheet.name for sheet, _ in found[:4]] + ["*"] * are_alike
        raise UnreadableError("it has several tables", None, "sheet", *names)
    return reduce(Table.followed_by, tables)


def _is_named(sheet: Sheet, name: str) -> bool:
    if "*" in name:
        return fnmatchcase(sheet.name.casefold(), name.casefold())
    return plain(sheet.name) == plain(name)


def _is_header(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    numbers = sum(map(is_number, filled))
    return len(filled) > 0 and 2 * numbers < len(filled) and not any(map(is_date, filled))


def _start(sheet: Sheet, named: str | None) -> tuple[int, int] | None:
    """The header's row and a column of times. Titles hold dates too, but not row after row."""
    head, header, candidates = sheet.rows[:HEAD_ROWS], None, Counter[tuple[int, int]]()
    for number, row in enumerate(head):
        titles: list[str] = [] if header is None else _headers(sheet, header)
        timed = [n for n, cell in enumerate(row) if _is_time(cell, titles[n : n + 1], named)]
        if not timed:
            header = number if len(row) > 1 and _is_header(row) else header
        elif header is not None and len(row) > 1:
            # A row without a number may be a gap in the table, but is more often a title.
            candidates[header, timed[0]] += 3 if any(map(is_number, row)) else 1
            if candidates[header, timed[0]] >= 9:
                return header, timed[0]
        elif number == 0 and head[1:] and any(map(is_number, row)) and is_date(head[1][0]):
            raise UnreadableError("it has no header; add a row of column names", sheet.lines[0])
    return max(reversed(candidates), key=candidates.__getitem__, default=None)


def _is_time(cell: str, headers: list[str], named: str | None) -> bool:
    if is_serial(cell):
        return any(names_times(header, named) for header in headers)
    return is_date(cell)


def _headers(sheet: Sheet, row: int) -> list[str]:
    """Joined with the row above, where that holds the names of these units or groups of names."""
    own = [" ".join(cell.lstrip("#").split()) for cell in sheet.rows[row]]
    above = sheet.rows[row - 1] if row else []
    filled = [cell for cell in own if cell]
    if sum(map(bool, above)) < 2 or not _is_header(above):
        return own
    units = sum(bool(parse_unit(cell.strip("[]()")) or cell[0] in "[(") for cell in filled)
    names_time = any(plain(cell) == "time" or plain(cell).startswith("date") for cell in filled)
    pairs = list(zip_longest(above, own, fillvalue=""))
    if not names_time and ((2 * units >= len(filled) - 1 and units) or (not own[0] and above[0])):
        return [f"{name} ({unit.strip('[]()')})" if unit else name for name, unit in pairs]
    if len(set(filled)) == len(filled):
        return own
    group = ""
    return [f"{(group := name or group)} {cell}".strip() for name, cell in pairs]


def _cut(sheet: Sheet, header_row: int, time_column: int) -> Table:
    headers, notes = _headers(sheet, header_row), list[str]()

    def time_of(row: list[str]) -> str:
        return row[time_column] if time_column < len(row) else ""

    end = len(sheet.rows)
    while not _is_data(sheet.rows[end - 1], time_of(sheet.rows[end - 1])):
        end -= 1
        if not _is_header(row := sheet.rows[end]) and not has_word(" ".join(row), _TOTAL_WORDS):
            notes.append(f"Line {sheet.lines[end]} has no time, and is left out.")
    rows, lines = [], []
    body = slice(header_row + 1, end)
    for row, line in zip(sheet.rows[body], sheet.lines[body], strict=False):
        if time_of(row)[:1].isdigit() or not _is_aside(row, sheet.rows[header_row]):
            rows.append(row)
            lines.append(line)
    if sheet.separator:
        notes += _check_widths(rows, lines, len(headers), sheet.separator)
    columns: list[Sequence[str]] = list(zip_longest(*rows, fillvalue=""))
    columns += [[""] * len(rows)] * (len(headers) - len(columns))
    remarks = [*sheet.remarks, *_remarks(sheet.rows[:header_row]), *_remarks(sheet.rows[end:][:99])]
    return Table(headers, columns[: len(headers)], lines, sheet.separator, remarks, notes[:3])


def _is_data(row: list[str], time: str) -> bool:
    """A damaged time still marks a row of the table, so that it is refused rather than lost."""
    begins_with_date = len(row) > 1 and re.match(r"\d+[-./]\d+[-./]", time)
    return is_date(time) or is_serial(time) or bool(begins_with_date)


def _is_aside(row: list[str], header: list[str]) -> bool:
    """A comment, a subtotal, or the header again where two exports were joined."""
    first = next(cell for cell in row if cell)
    is_total = has_word(first, _TOTAL_WORDS) and not any(map(is_date, row))
    return row == header or first.startswith("#") or is_total


def _check_widths(rows: list[list[str]], lines: list[int], width: int, separator: str) -> list[str]:
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    notes = []
    for row, line, next_line in zip(rows, lines, [*lines[1:], 0], strict=True):
        if len(row) > min(width, usual) and any(row[width:]):
            hint = "; a number with a comma must be in quotes" if separator == "," else ""
            raise UnreadableError(f"it has {len(row)} cells under {width} headers{hint}", line)
        if next_line != line + 1 and any(re.search(r"\n.*\d[-./:]\d\d", cell) for cell in row):
            raise UnreadableError("a quote is not closed", line)
        if len(row) < min(usual, width):
            notes.append(f"Line {line} has too few cells; the last ones count as empty.")
    return notes


def _remarks(rows: list[list[str]]) -> Iterator[str]:
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        filled = [cell for cell in row if cell]
        yield f"{filled[0].rstrip(':')}: {', '.join(filled[1:])}" if filled[1:] else filled[0]
        if len(filled) > 2 and len(row) == len(below):  # A small table of its own.
            yield from (f"{key}: {value}" for key, value in zip(row, below, strict=True))


def _join_date_parts(sheet: Sheet) -> Sheet:
    """Columns of year, month, day and minute become one of dates and one of times."""
    for number, row in enumerate(sheet.rows[:HEAD_ROWS]):
        names = [cell.lower() for cell in row]
        if set(_DATE_PARTS) <= set(names):
            parts = [names.index(name) for name in _DATE_PARTS]
            clock = [names.index(name) for name in ("hour", "minute") if name in names]
            rows = [*sheet.rows[:number], ["date", *row]]
            for each in sheet.rows[number + 1 :]:
                cells = each + [""] * (len(row) - len(each))
                time = ":".join(cells[i].zfill(2) for i in clock) if clock[1:] else ""
                rows.append([f"{'-'.join(cells[i] for i in parts)} {time}".strip(), *each])
            return replace(sheet, rows=rows)
    return sheet


def _unfold_days(table: Table) -> Table:
    """A row for each day with a column for each time becomes a row for each time."""
    across = [index for index, header in enumerate(table.headers) if is_clock(header)]
    if len(across) < _HOURS_ACROSS:
        return table
    clocks = [table.headers[index] for index in across]
    if re.fullmatch("0?0:00(:00)?", clocks[-1]):
        clocks[-1] = "24:00"
    others = [index for index in range(len(table.headers)) if index not in across]
    rows = [row for row in range(len(table.lines)) for _ in across]
    columns: list[Sequence[str]] = [[table.columns[i][row] for row in rows] for i in others]
    columns.append(clocks * len(table.lines))
    columns.append([table.columns[i][row] for row in range(len(table.lines)) for i in across])
    headers = [*(table.headers[index] for index in others), "time", "value"]
    return replace(table, headers=headers, columns=columns, lines=[table.lines[r] for r in rows])
