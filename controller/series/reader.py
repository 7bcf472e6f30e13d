"""Reads a series file: a CSV with a `time` column and one column for each series."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from controller.arrays import Floats
from controller.series.samples import Samples
from devices.errors import InputError
from devices.instants import HOUR_S


@dataclass(frozen=True)
class SeriesFile:
    """The wanted columns that a file has. Empty cells and missing rows are left out."""

    source: str
    headers: list[str]
    columns: dict[str, Samples]
    """With a `scenario` column, the mean of the scenarios."""
    scenarios: dict[str, list[Samples]] = field(default_factory=dict)
    """With a `scenario` column, each column scenario by scenario."""

    @property
    def start_s(self) -> float:
        return min(float(samples.starts_s[0]) for samples in self.columns.values())

    @property
    def end_s(self) -> float:
        return max(float(samples.ends_s[-1]) for samples in self.columns.values())


def read_series_file(path: Path, zone: ZoneInfo, wanted: Collection[str]) -> SeriesFile:
    try:
        table = pd.read_csv(path, dtype=str, encoding="utf-8-sig", skip_blank_lines=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: it cannot be read as CSV: {error}") from None
    table = table.dropna(how="all").rename(columns=str.strip)
    if "time" not in table or table.empty:
        raise InputError(f"{path}: it needs a `time` column, commas between columns, and rows")
    names = [name for name in wanted if name in table and table[name].notna().any()]
    numbers = pd.DataFrame({name: _numbers(path, table[name]) for name in names}, table.index)
    numbers.insert(0, "time", _times(path, table["time"], zone))
    headers = list(table.columns)
    if "scenario" not in table:
        return SeriesFile(str(path), headers, _samples(path, numbers))
    parts = [_samples(path, part) for _, part in numbers.groupby(table["scenario"], sort=False)]
    means = _samples(path, numbers.groupby("time", as_index=False).mean())
    scenarios = {name: [part[name] for part in parts] for name in names}
    return SeriesFile(str(path), headers, means, scenarios)


def _numbers(path: Path, cells: "pd.Series[str]") -> "pd.Series[float]":
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    if (wrong := cells[cells.notna() & ~np.isfinite(numbers)]).size:
        line, text = wrong.index[0] + 2, wrong.iloc[0]
        raise InputError(f"{path}:{line}: {cells.name} is {text!r}, which is not a number")
    return numbers


def _times(path: Path, cells: "pd.Series[str]", zone: ZoneInfo) -> Floats:
    times_s = []
    for index, text in zip(cells.index, cells, strict=True):
        try:
            moment = pd.Timestamp.fromisoformat(str(text).strip())
            times_s.append((moment if moment.tzinfo else moment.tz_localize(zone)).timestamp())
        except ValueError:
            advice = "write it as 2026-10-25T02:00:00+01:00"
            raise InputError(f"{path}:{index + 2}: {text!r} is no clear time; {advice}") from None
    return np.array(times_s)


def _samples(path: Path, numbers: pd.DataFrame) -> dict[str, Samples]:
    rows = numbers.drop_duplicates().sort_values("time", kind="stable")
    if (clash := rows[rows["time"].duplicated(keep=False)]).size:
        first, second = clash.index[:2] + 2
        raise InputError(f"{path}: lines {first} and {second} give one time different values")
    starts_s = rows["time"].to_numpy()
    gaps_s = np.diff(starts_s)
    usual_s = float(pd.Series(gaps_s).mode().iloc[0]) if len(gaps_s) else HOUR_S
    ends_s = starts_s + np.minimum(np.append(gaps_s, usual_s), usual_s)
    columns = {name: rows[name].to_numpy() for name in rows.columns[1:]}
    return {
        name: Samples(starts_s, ends_s, values).where(~np.isnan(values))
        for name, values in columns.items()
    }
