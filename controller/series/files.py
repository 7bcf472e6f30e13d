"""The series files of a site: those that it names, and one given with `--series`."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from controller.series.reader import SeriesFile, read_series_file
from controller.series.samples import Samples
from controller.site.checks.base import suggestion
from controller.site.model import Site
from devices.errors import InputError
from devices.profiles import PLAUSIBLE_RANGE


def read_for_site(site: Site, path: Path) -> SeriesFile:
    """A file whose columns are named after the site's series."""
    file = read_series_file(path, site.timeline.zone, list(site.series_quantities))
    if not file.columns:
        names = ", ".join(list(site.series_quantities)[:12])
        raise InputError(f"{path}: it has no column for any of the site's series: {names}")
    for name, samples in file.columns.items():
        check_plausible(site, name, samples, str(path))
    return file


def named_files(site: Site) -> dict[Path, dict[str, str]]:
    """For each file that the site names, the column of each series that it holds."""
    files: dict[Path, dict[str, str]] = defaultdict(dict)
    for name, settings in site.series.items():
        if settings.file and name in site.series_quantities:
            files[site.directory / settings.file][name] = settings.column or name
    return dict(files)


def read_named_file(site: Site, path: Path) -> dict[str, Samples]:
    columns = named_files(site)[path]
    file = read_series_file(path, site.timeline.zone, list(columns.values()))
    for name, column in columns.items():
        if column not in file.columns:
            mend = suggestion(column, file.headers) or f"; set series.{name}.column"
            raise InputError(f"{path}: it has no values under {column!r}{mend}")
        check_plausible(site, name, file.columns[column], str(path))
    return {name: file.columns[column] for name, column in columns.items()}


def read_named_files(site: Site) -> dict[str, Samples]:
    files = (read_named_file(site, path) for path in named_files(site))
    return {name: samples for columns in files for name, samples in columns.items()}


def check_plausible(site: Site, name: str, samples: Samples, source: str) -> None:
    low, high, unit = PLAUSIBLE_RANGE[site.series_quantities[name]]
    if low == 0:
        # Meters and inverters at rest read a little below zero.
        low = -0.05 * max(float(samples.values.max()), 1.0)
    wrong = np.flatnonzero((samples.values < low) | (samples.values > high))
    if len(wrong):
        when = site.timeline.local_iso(samples.starts_s[wrong[0]])
        value = samples.values[wrong[0]]
        raise InputError(f"{source}: {name} cannot be {value:g} {unit} (at {when}); check its unit")
