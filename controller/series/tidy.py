"""Writes series as the tidy CSV that needs no settings to be read again."""

import csv
import io
from collections.abc import Mapping
from datetime import datetime, tzinfo

import numpy as np

from controller.series.columns import Column
from controller.series.samples import Samples
from controller.solver.arrays import Floats
from controller.solver.progress import with_progress
from devices.errors import InputError
from devices.instants import DAY_S, HOUR_S, MINUTE_S
from devices.units import dimension_of

_STEPS_S = MINUTE_S * np.array([1, 5, 10, 15, 30, 60])
_MAXIMUM_ROWS = 2_000_000


def on_steps(column: Column) -> Samples:
    """As it is if its rows are evenly spaced; else its means on the nearest usual step."""
    samples = column.samples
    lengths_s = samples.ends_s - samples.starts_s
    shortest_s, usual_s = lengths_s.min(), np.quantile(lengths_s, 0.5, method="lower")
    is_even = shortest_s % MINUTE_S == 0 and not (np.diff(samples.starts_s) % shortest_s).any()
    if usual_s >= DAY_S - HOUR_S or (is_even and not column.is_counter):
        return samples
    step_s = float(_STEPS_S[np.abs(np.log(_STEPS_S / usual_s)).argmin()])
    first_s = samples.starts_s[0] // step_s * step_s
    if is_even and shortest_s in _STEPS_S:
        step_s, first_s = shortest_s, samples.starts_s[0]
    if (samples.ends_s[-1] - first_s) / step_s > _MAXIMUM_ROWS:
        raise InputError(f"its times span over {_MAXIMUM_ROWS:,} steps; check the first and last")
    edges_s = np.arange(first_s, samples.ends_s[-1] + step_s, step_s)
    means, covered_s = samples.means(edges_s)
    if column.dimension == "energy":
        means *= covered_s / step_s  # A step that is partly covered gets no more than was used.
    return Samples(edges_s[:-1], edges_s[1:], means).where(covered_s > 0)


def _values(name: str, column: Column, samples: Samples) -> Floats:
    """The name says whether energy is wanted or power; if it does not, the file does."""
    named = dimension_of(name)
    if (column.dimension if named == "other" else named) == "energy":
        return samples.values * (samples.ends_s - samples.starts_s) / HOUR_S
    return samples.values


def tidy_csv(columns: Mapping[str, Column], zone: tzinfo) -> str:
    cells: list[dict[float, float]] = []
    stepped = list(map(on_steps, columns.values()))
    # A row has one length, so an hour's energy beside quarter hours is spread over them.
    cuts_s = np.unique(
        np.concatenate([t for each in stepped for t in (each.starts_s, each.ends_s)])
    )
    for (name, column), samples in zip(columns.items(), stepped, strict=True):
        if stepped[1:]:
            means, covered_s = samples.means(cuts_s)
            samples = Samples(cuts_s[:-1], cuts_s[1:], means).where(covered_s > 0)
        values = _values(name, column, samples) + 0.0
        cells.append(dict(zip(samples.starts_s.tolist(), values.tolist(), strict=True)))
    writer = csv.writer(output := io.StringIO(), lineterminator="\n")
    writer.writerow(["time", *columns])
    times_s = sorted({time_s for each in cells for time_s in each})
    for time_s in with_progress("Writing rows", times_s, len(times_s)):
        numbers = (f"{each[time_s]:.10g}" if time_s in each else "" for each in cells)
        writer.writerow([datetime.fromtimestamp(time_s, zone).isoformat(), *numbers])
    return output.getvalue()
