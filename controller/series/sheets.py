"""From the bytes of a text file, a workbook or JSON to rows of text."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from controller.series.ambiguity import UnreadableError
from controller.series.records import parse_json, record_lists
from controller.series.timestamps import is_timestamp
from controller.solver.progress import with_progress

MAXIMUM_BYTES = 64_000_000
MAXIMUM_CELLS = 10_000_000
HEAD_ROWS = 300
"""The table must begin within this many rows."""
_UNPACKED_BYTES = 8 * MAXIMUM_BYTES
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it",
    b"%PDF": "a PDF; export CSV or xlsx",
}


@dataclass
class Sheet:
    """The rows that are not empty, and the line of each."""

    name: str = ""
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    separator: str = ""
    remarks: list[str] = field(default_factory=list)
    """What the file says outside the rows, each as `key: value`."""
    _cells: int = 0

    def add(self, row: list[str], line: int) -> None:
        self._cells += len(row) or 1
        if self._cells > MAXIMUM_CELLS:
            raise UnreadableError(f"it has over {MAXIMUM_CELLS:,} cells; split it")
        if any(row):
            self.rows.append(row)
            self.lines.append(line)


def read_sheets(content: bytes, encoding: str | None) -> list[Sheet]:
    if len(content) > MAXIMUM_BYTES:
        raise UnreadableError(f"it is larger than {MAXIMUM_BYTES // 10**6} MB; split it")
    for mark, what in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise UnreadableError(f"it is {what}")
    if content.startswith(b"PK\x03\x04"):
        return _workbook_sheets(content)
    text = _decode(content, encoding)
    if not text.strip():
        raise UnreadableError("it is empty")
    if re.match(r"\s*(\{|\[\s*[\[{\]])", text):
        return _json_sheets(text)
    if re.match(r"\s*<[!?a-zA-Z]", text):
        raise UnreadableError("it is HTML or XML; export CSV, xlsx or JSON")
    return [_text_sheet(text)]


def _decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:400]
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        return content.decode(marked or encoding or "utf-8")
    except UnicodeError:
        # Code pages agree on digits and marks, so a wrong one can only garble a header.
        return content.decode(marked or encoding or "cp1252", "replace")


def _text_sheet(text: str) -> Sheet:
    lines = io.StringIO(text.replace("\ufeff", "").rstrip("\x1a\0"), newline=None).readlines()

    def rows_with_times(separator: str) -> int:
        rows = islice(_split(lines, separator), HEAD_ROWS)
        return sum(len(row) > 1 and any(map(is_timestamp, row[:12] + row[-3:])) for row, _ in rows)

    head = "".join(lines[:HEAD_ROWS])
    present = [mark for mark in "\t;,|" if mark in head] or [","]
    sheet = Sheet(separator=max(present, key=rows_with_times) if present[1:] else present[0])
    for row, line in with_progress("Reading rows", _split(lines, sheet.separator), len(lines)):
        sheet.add(row, line)
    return sheet


def _split(lines: list[str], separator: str) -> Iterator[tuple[list[str], int]]:
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            yield [cell.strip() for cell in row], line
            line = reader.line_num + 1
    except csv.Error:
        raise UnreadableError("a quote is not closed, or this is not a table", line) from None


def _cell_text(value: Any) -> str:
    match value:
        case None:
            return ""
        case float() if value.is_integer():
            return str(int(value))
        case float():
            # The exponent tells the reader of numbers that this point is a decimal point.
            return repr(value) if re.search("[en]", repr(value)) else f"{value!r}e0"
        case datetime():
            # Workbooks hold times as fractions of days, which miss the second by a little.
            whole = (value + timedelta(milliseconds=500)).replace(microsecond=0)
            return whole.isoformat(" ")
        case date() | time():
            return value.isoformat()
        case timedelta():
            return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return str(value).strip()


def _workbook_sheets(content: bytes) -> list[Sheet]:
    import openpyxl

    sheets = []
    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(part.file_size for part in parts) > _UNPACKED_BYTES:
            raise UnreadableError(f"it unpacks to over {_UNPACKED_BYTES // 10**6} MB; split it")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                stated = page.max_row or 0
                page.reset_dimensions()  # Exporters misstate them.
                sheets.append(Sheet(page.title))
                rows = with_progress("Reading rows", page.iter_rows(values_only=True), stated)
                for line, row in enumerate(rows, 1):
                    sheets[-1].add([_cell_text(value) for value in row], line)
    except UnreadableError:
        raise
    except Exception:  # A damaged workbook raises errors of zip, XML and openpyxl's own.
        raise UnreadableError("it is a damaged workbook, or an archive to unpack first") from None
    return sheets


def _json_sheets(text: str) -> list[Sheet]:
    document = parse_json(text)
    about = document if isinstance(document, dict) else {}
    remarks = [f"{key}: {item}" for key, item in about.items() if isinstance(item, str | int)]
    sheets = []
    for path, records in record_lists(document, ""):
        keys = list(dict.fromkeys(key for record in records for key in record))
        units = about.get(f"{path}_units")
        units = units if isinstance(units, dict) else {}
        sheets.append(sheet := Sheet(path, remarks=remarks))
        sheet.add([f"{key} ({units[key]})" if key in units else key for key in keys], 0)
        for number, record in enumerate(records, 1):
            sheet.add([_cell_text(record.get(key)) for key in keys], number)
    return sheets
