"""A column of text as numbers, whatever its decimal and thousands marks."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from controller.series.ambiguity import UnreadableError, quoted
from controller.solver.arrays import Floats
from devices.payloads import NO_DATA_MARKS
from devices.units import CURRENCY, parse_unit

_MISSING = re.compile(
    r"|[-–—?]+|#[\w/]+[!?]?|n[/.]?[ae]\.?|nan|null|none|unavailable|unknown", re.I
)
_NO_DATA = [*NO_DATA_MARKS, -9999, -99999, -999999]
_CELL = re.compile(
    r"(?P<sign>[-+]?)\s*(?P<before>[^\d\s.,+-]*)\s*(?P<digits>[-+]?[.,]?\d(?:[\d.,' ]*\d)?[.,]?)"
    r"(?P<exponent>[eE][-+]?\d+)?\s*(?P<after>.*)"
)
_SPELLING = {
    "point": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}([,' ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    "comma": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?"),
}
# One number that cannot be read with the point as a thousands mark.
_PLAIN_POINT = re.compile(r"\.(?!\d{3}$)|(^|[-+])0?\.|\d{4}\.", re.MULTILINE)


def _parts(text: str) -> tuple[str, str, str] | None:
    """The signed digits, the exponent, and the unit or currency beside them."""
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    # Accounts write a negative number in brackets, or with its minus behind it.
    plain = re.sub(r"^\(([\d.,' ]+)\)$|^([\d.,' ]+)-$", r"-\1\2", plain)
    match = _CELL.fullmatch(plain.strip('="').lstrip("'")) if len(plain) < 60 else None
    if not match:
        return None
    label = match["before"] + match["after"]
    if label and not (parse_unit(label) or re.fullmatch(CURRENCY, label.lower())):
        return None
    return match["sign"] + match["digits"], match["exponent"] or "", label


def is_number(text: str) -> bool:
    parts = _parts(text)
    return bool(parts and _readings(parts[0]))


def _readings(digits: str) -> list[str]:
    return [mark for mark, spelling in _SPELLING.items() if spelling.fullmatch(digits)]


def decimal_mark_in(cells: Iterable[str]) -> str | None:
    """The mark of the first number that can be read in only one way."""
    for parts in filter(None, map(_parts, cells)):
        if not parts[1] and len(marks := _readings(parts[0])) == 1:
            return marks[0]
    return None


def parse_numbers(
    header: str,
    cells: Sequence[str],
    lines: Sequence[int],
    decimal: str | None,
    usual_mark: Callable[[], str | None],
) -> tuple[Floats, str]:
    """The values, NaN where there is none, and the unit that is written beside them.

    `usual_mark` is asked for the rest of the file's habit where the column shows none.
    """
    values, label = _plain_numbers(cells) if decimal != "comma" else None, ""
    if values is None:
        decimal = decimal or decimal_mark_in(cells) or usual_mark()
        values, label = _spelt_numbers(header, cells, lines, decimal)
    values[np.isin(values, _NO_DATA)] = np.nan
    return values, label


def _plain_numbers(cells: Sequence[str]) -> Floats | None:
    """The quick way, for a column as programs write it."""
    text = "\n".join(cells)
    if re.search(r"[^-+.\deE\n]", text) or ("." in text and not _PLAIN_POINT.search(text)):
        return None
    try:
        values = np.array([cell or "nan" for cell in cells], dtype=float)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _spelt_numbers(
    header: str, cells: Sequence[str], lines: Sequence[int], decimal: str | None
) -> tuple[Floats, str]:
    known: dict[str, float] = {}
    first_label = ""
    for cell, line in zip(cells, lines, strict=True):
        if cell in known:
            continue
        try:
            value, label = _number(cell, decimal)
            first_label = first_label or label
            known[cell] = value if label in ("", first_label) else _in(first_label, value, label)
        except UnreadableError as doubt:
            doubt.line, doubt.cause = line, f"{header} is {quoted(cell)}, {doubt.cause}"
            raise
    return np.array([known[cell] for cell in cells]), first_label


def _in(wanted: str, value: float, label: str) -> float:
    """Dashboards export `950 W` beside `1.2 kW`."""
    theirs, ours = parse_unit(label), parse_unit(wanted)
    if not (theirs and ours and theirs.dimension == ours.dimension in ("power", "energy")):
        raise UnreadableError(f"but the numbers above are in {wanted}")
    return ours.to_theirs(theirs.to_ours(value))


def _number(cell: str, decimal: str | None) -> tuple[float, str]:
    if _MISSING.fullmatch(cell):
        return math.nan, ""
    digits, exponent, label = _parts(cell) or ("?", "", "")
    if not (marks := _readings(digits)):
        raise UnreadableError("which is not a number")
    if exponent or not re.search("[.,]", digits):
        decimal = "comma" if "," in digits else "point"
    if decimal is None:
        cause = "where the mark may be for decimals or for thousands"
        raise UnreadableError(cause, None, "decimal", "point", "comma")
    if decimal not in marks:
        raise UnreadableError(f"but the decimal mark of the other numbers is a {decimal}")
    bare = re.sub("[,' ]" if decimal == "point" else "[.' ]", "", digits).replace(",", ".")
    if not math.isfinite(value := float(bare + exponent)):
        raise UnreadableError("which is too large")
    return value, label
