"""The one reader of series files: text, workbooks and JSON, as people and portals save them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from pathlib import Path

import numpy as np

from controller.series import selection
from controller.series.ambiguity import Advice, UnreadableError, as_flag, quoted
from controller.series.columns import Column, ColumnReader
from controller.series.layout import find_table
from controller.series.samples import Samples
from controller.series.sheets import MAXIMUM_BYTES, read_sheets
from controller.series.table import Table
from controller.series.times import read_times
from controller.site.series import FileFormat, parse_zone
from devices.errors import InputError
from devices.instants import HOUR_S


@dataclass(frozen=True)
class Request:
    wanted: Sequence[selection.Wanted]
    form: FileFormat = field(default_factory=FileFormat)
    zone: tzinfo | None = None
    """The clock of times that nothing else places."""
    advice: Advice = as_flag


@dataclass(frozen=True)
class SeriesFile:
    """The wanted columns that a file has. Empty cells and missing rows are left out."""

    source: str
    headers: list[str]
    found: dict[str, Column]
    """With a `scenario` column, the mean of the scenarios."""
    scenarios: dict[str, list[Samples]]
    """With a `scenario` column, each column scenario by scenario."""
    notes: list[str]
    """What was assumed or left out, for the user to see."""

    @property
    def columns(self) -> dict[str, Samples]:
        return {name: column.samples for name, column in self.found.items()}

    @property
    def start_s(self) -> float:
        return min(float(samples.starts_s[0]) for samples in self.columns.values())

    @property
    def end_s(self) -> float:
        return max(float(samples.ends_s[-1]) for samples in self.columns.values())


def read_series_file(path: Path, request: Request) -> SeriesFile:
    try:
        with path.open("rb") as file:
            content = file.read(MAXIMUM_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror}") from None
    return read_series(content, str(path), request)


def read_series(content: bytes, source: str, request: Request) -> SeriesFile:
    try:
        form = request.form
        sheets = read_sheets(content, form.encoding)
        table = selection.keep_rows(find_table(sheets, form.sheet, form.time_column), form.where)
        notes = list(table.notes)
        found, scenarios = _read_table(table, request, notes)
    except UnreadableError as doubt:
        raise InputError(doubt.explain(source, request.advice)) from None
    notes += _gap_notes(found, parse_zone(form.timezone) if form.timezone else request.zone or UTC)
    return SeriesFile(source, table.headers, found, scenarios, list(dict.fromkeys(notes)))


def _read_table(
    table: Table, request: Request, notes: list[str]
) -> tuple[dict[str, Column], dict[str, list[Samples]]]:
    found: dict[str, Column] = {}
    plain_columns: dict[selection.Wanted, int] = {}
    for wanted in request.wanted:
        if wanted.header and (source := selection.source_named(table, wanted.header)):
            rows = selection.keep_rows(table, source[0])
            found |= _read_columns(rows, {wanted: table.headers.index(source[1])}, request, notes)
        elif (index := selection.find_column(table, wanted)) is not None:
            plain_columns[wanted] = index
    if not plain_columns:
        return found, {}
    if (tables := selection.split_scenarios(table)) is None:
        return found | _read_columns(table, plain_columns, request, notes), {}
    parts = [_read_columns(each, plain_columns, request, notes) for each in tables]
    scenarios = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        for each, part in zip(tables, parts, strict=True):
            if name not in part:
                raise UnreadableError(f"this scenario has no values of {name}", each.lines[0])
        scenarios[name] = [part[name].samples for part in parts]
        found[name] = parts[0][name]._replace(samples=_mean(scenarios[name]))
    return found, scenarios


def _read_columns(
    table: Table, indices: dict[selection.Wanted, int], request: Request, notes: list[str]
) -> dict[str, Column]:
    times = read_times(table, request.form, request.zone, notes)
    selection.check_one_source(table, times, set(indices.values()))
    reader, found = ColumnReader(table, times, request.form, notes), {}
    for wanted, index in indices.items():
        if index in times.columns:
            raise UnreadableError(f"{quoted(table.headers[index])} holds the times, not values")
        if len((column := reader.read(index, wanted)).samples):
            found[wanted.name] = column
        elif wanted.header:
            raise UnreadableError(f"it has no values under {quoted(table.headers[index])}")
    return found


def _mean(scenarios: list[Samples]) -> Samples:
    cuts_s = np.unique(np.concatenate([t for s in scenarios for t in (s.starts_s, s.ends_s)]))
    values = np.array([each.means(cuts_s)[0] for each in scenarios])
    known = ~np.isnan(values).all(axis=0)
    return Samples(cuts_s[:-1][known], cuts_s[1:][known], np.nanmean(values[:, known], axis=0))


def _gap_notes(found: dict[str, Column], zone: tzinfo) -> list[str]:
    """One note for all the series that have the same gaps."""
    names_by_gap: dict[str, list[str]] = {}
    for name, (samples, *_) in found.items():
        gaps_s = samples.starts_s[1:] - samples.ends_s[:-1]
        if len(gaps := np.flatnonzero(gaps_s > 1)):
            first = datetime.fromtimestamp(samples.ends_s[gaps[0]], zone).isoformat("T", "minutes")
            gap = f"{gaps_s[gaps].sum() / HOUR_S:.4g} h, first at {first}"
            names_by_gap.setdefault(gap, []).append(name)
    return [
        f"No values of {', '.join(names[:3])}{' and others' if names[3:] else ''} for {gap}."
        for gap, names in names_by_gap.items()
    ]
