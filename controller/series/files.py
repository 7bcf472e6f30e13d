"""The series files of a site: those that it names, and one given with `--series`."""

import logging
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.series.ambiguity import as_import, as_site_key, listed
from controller.series.currencies import CurrencyNote
from controller.series.reader import Request, SeriesFile, read_series_file
from controller.series.samples import Samples
from controller.series.selection import Wanted
from controller.site.checks.base import suggestion
from controller.site.model import Site
from controller.site.series import FileFormat
from devices.errors import InputError
from devices.profiles import PLAUSIBLE_RANGE
from devices.units import dimension_of

_log = logging.getLogger(__name__)


class Told(NamedTuple):
    """What files say of the site's series."""

    columns: dict[str, Samples]
    scenarios: dict[str, list[Samples]]
    notes: list[str]
    """Those that belong beside the results."""

    def take(self, file: "SeriesFile | Told") -> None:
        self.columns.update(file.columns)
        self.scenarios.update(file.scenarios)
        self.notes.extend(note for note in file.notes if isinstance(note, CurrencyNote))


def wanted_series(site: Site, name: str, header: str | None = None) -> Wanted:
    # The name comes first: a scaled series may drive a quantity of another kind.
    named = dimension_of(name)
    dimension = site.series_quantities[name] if named in ("other", "energy") else named
    has_no_rate = any(each.series == name and each.scale == 1 for each in site.profiles.values())
    return Wanted(
        name, dimension, header, site.currency if has_no_rate and dimension == "price" else None
    )


def read_for_site(site: Site, path: Path) -> SeriesFile:
    """A file whose columns are named after the site's series."""
    wanted = [wanted_series(site, name) for name in site.series_quantities]
    file = read_series_file(path, Request(wanted, zone=site.timeline.zone, advice=as_import))
    if not file.found:
        names = ", ".join(list(site.series_quantities)[:12])
        raise InputError(
            f"{path}: it has no values for any of the site's series ({names}) among its columns "
            f"{listed(file.headers)}; rename them, or convert it with `hubkeeper import`"
        )
    for name, samples in file.columns.items():
        check_plausible(site, name, samples, str(path))
    for note in file.notes:
        _log.warning("%s: %s", path, note)
    return file


def named_files(site: Site) -> dict[Path, dict[str, str]]:
    """For each file that the site names, the column of each series that it holds."""
    files: dict[Path, dict[str, str]] = defaultdict(dict)
    for name, settings in site.series.items():
        if settings.file and name in site.series_quantities:
            files[site.directory / settings.file][name] = settings.column or name
    return dict(files)


def read_named_file(site: Site, path: Path) -> Told:
    """Series that share their settings are read in one pass."""
    requests: dict[str, tuple[FileFormat, list[Wanted]]] = {}
    for name, column in named_files(site)[path].items():
        form = site.series[name].file_format()
        _, wanted = requests.setdefault(form.model_dump_json(), (form, []))
        wanted.append(wanted_series(site, name, site.series[name].column and column))
    told = Told({}, {}, [])
    for form, wanted in requests.values():
        file = read_series_file(path, Request(wanted, form, site.timeline.zone, as_site_key))
        for name, *_ in wanted:
            if name not in file.found:
                mend = suggestion(name, file.headers) or f"; set series.{name}.column"
                raise InputError(f"{path}: it has no values under {name!r}{mend}")
            check_plausible(site, name, file.found[name].samples, str(path))
        for note in file.notes:
            _log.warning("%s: %s", path, note)
        told.take(file)
    return told


def read_named_files(site: Site) -> Told:
    told = Told({}, {}, [])
    for path in named_files(site):
        told.take(read_named_file(site, path))
    return told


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
