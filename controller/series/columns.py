"""One column of a table as samples in our units."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.series.doubt import UnreadableError, quoted
from controller.series.energy import counter_powers, is_counter
from controller.series.headers import has_word, plain, split_unit
from controller.series.intervals import Intervals, find_intervals
from controller.series.numbers import parse_numbers
from controller.series.samples import NO_SAMPLES, Samples
from controller.series.table import Table
from controller.series.times import Times
from controller.site.series import FileFormat
from devices.instants import HOUR_S
from devices.units import Dimension, Unit, parse_unit

_UNIT_WORDS = r"units?|uom|unit of measure\w*|einheit|enhed|enhet|eenheid|unité|unidad"
_PRICE_WORDS = r"\w*prices?|\w*preis|\w*pris|\w*prijs|prix|precio"
_DEAR_PER_KWH = 10
_EXAMPLES = {"price": ("EUR/MWh", "ct/kWh", "EUR/kWh"), "power": ("W", "kW", "kWh")}


class Wanted(NamedTuple):
    name: str
    dimension: Dimension = "other"
    header: str | None = None
    """A header or a unique part of one. If None, the column of the series' name, if any."""


class Column(NamedTuple):
    samples: Samples
    """Energies are mean powers here."""
    dimension: Dimension
    """That of the file's values."""
    is_counter: bool = False


@dataclass
class ColumnReader:
    table: Table
    times: Times
    form: FileFormat
    notes: list[str]

    def __post_init__(self) -> None:
        self._intervals = find_intervals(self.times)
        self._lines = list(self.table.lines)

    def read(self, index: int, wanted: Wanted) -> Column:
        table, header = self.table, self.table.headers[index]
        numbers, label = parse_numbers(
            header, table.columns[index], self._lines, self.form.decimal, lambda: table.decimal_mark
        )
        intervals = self._intervals_of(header)
        values = intervals.gather(header, numbers, self._lines)
        known = ~np.isnan(values)
        if not known.any():
            return Column(NO_SAMPLES, wanted.dimension)
        unit = self._unit(header, label, wanted, values[known])
        if self._is_counter(header, unit, wanted, intervals.instants_s[known], values[known]):
            if unit is None:
                self.notes.append(f"{quoted(header)} states no unit, and is taken to be in kWh.")
            energies_kwh = values[known] * (unit.factor if unit else 1.0)
            powers = counter_powers(header, intervals.instants_s[known], energies_kwh, self.notes)
            return Column(powers, "energy", is_counter=True)
        if self.times.stamps is None:
            cause = "its days run from one step after midnight, so the times may be intervals' ends"
            raise UnreadableError(cause, self._lines[0], "stamps", "end", "start")
        if unit is None and wanted.dimension != "other":
            self.notes.append(f"{quoted(header)} states no unit, and is taken as it is.")
        unit = unit or Unit(wanted.dimension)
        values = values * unit.factor + unit.offset
        if unit.dimension == "energy":
            values *= HOUR_S / (intervals.ends_s - intervals.starts_s)
        samples = Samples(intervals.starts_s, intervals.ends_s, values).where(known)
        return Column(samples, unit.dimension)

    def _intervals_of(self, header: str) -> Intervals:
        """Open-Meteo stamps sunshine with the end of its hour, and all else with its instant."""
        is_sunshine = has_word(header, "radiation|irradiance") and not has_word(header, "instant")
        if is_sunshine and self.table.remark("utc_offset_seconds") and not self.form.stamps:
            return find_intervals(self.times.as_ends())
        return self._intervals

    def _unit(self, header: str, label: str, wanted: Wanted, values: Floats) -> Unit | None:
        """None if nothing states one."""
        beside = label if parse_unit(label) else ""
        in_header = split_unit(header)[1]
        stated = beside or in_header or self._unit_elsewhere(header, wanted)
        has_our_name = plain(header) == plain(wanted.name) and not wanted.header
        if has_our_name and not (beside or self.form.unit) and (in_header or not stated):
            # A column with the series' own name is in the series' own unit.
            return Unit(wanted.dimension)
        given = self.form.unit
        if given and stated and parse_unit(given) != parse_unit(stated):
            self.notes.append(f"{quoted(header)} is read in {given}, although it says {stated}.")
        is_price = wanted.dimension == "price" or has_word(header, _PRICE_WORDS)
        unit = parse_unit(given or stated)
        if unit is None:
            if is_price and (usual := float(np.median(np.abs(values)))) > _DEAR_PER_KWH:
                cause = f"{quoted(header)} states no unit, and {usual:g} may not be per kWh"
                raise UnreadableError(cause, None, "unit", *_EXAMPLES["price"])
            return None
        if is_price and unit.dimension == "energy" and wanted.dimension in ("price", "other"):
            unit = Unit("price", 1 / unit.factor)
        if not _fits(unit, wanted.dimension):
            cause = f"{quoted(header)} is in {given or stated}, which is no {wanted.dimension} unit"
            raise UnreadableError(cause, None, "unit", *_EXAMPLES.get(wanted.dimension, ("UNIT",)))
        keeps_percent = unit.dimension == "fraction" and wanted.name.endswith(("pct", "percent"))
        return Unit("other") if keeps_percent else unit

    def _unit_elsewhere(self, header: str, wanted: Wanted) -> str:
        """In a legend, in a column of units, or in a title."""
        table = self.table
        if legend := table.remark(re.escape(header)):
            return split_unit(legend)[1]
        for title, cells in zip(table.headers, table.columns, strict=True):
            if re.fullmatch(_UNIT_WORDS, plain(title)):
                if len(units := sorted(set(cells) - {""})) > 1:
                    choices = (f"{title}={unit}" for unit in units[:3])
                    raise UnreadableError("its rows have different units", None, "where", *choices)
                return units[0] if units and parse_unit(units[0]) else ""
        if "PriceArea" in table.headers and re.search(r"Price\w*(EUR|DKK)$", header):
            return "per MWh"  # Energinet states this only in its catalogue.
        # A line with a number, such as the size of a plant, is about something else.
        titles = (line for line in table.remarks if not re.search(r"\d\s*\w?W|[)\]]:\s*\d", line))
        found = {unit: text for line in titles if (unit := parse_unit(text := split_unit(line)[1]))}
        kinds = ("power", "energy", "price")
        fitting = [
            t for u, t in found.items() if u.dimension in kinds and _fits(u, wanted.dimension)
        ]
        if len(fitting) == 1 and not self.form.unit:
            self.notes.append(f"{quoted(header)} is read in {fitting[0]}, as a title says.")
        return fitting[0] if len(fitting) == 1 else ""

    def _is_counter(
        self, header: str, unit: Unit | None, wanted: Wanted, times_s: Floats, values: Floats
    ) -> bool:
        is_energy = unit.dimension == "energy" if unit else wanted.dimension == "energy"
        if self.form.counter is not None:
            if self.form.counter and unit and not is_energy and self.form.unit:
                raise UnreadableError("a counter counts energy", None, "unit", "kWh", "Wh")
            return self.form.counter
        if not is_energy and (unit or wanted.dimension not in ("power", "other")):
            return False
        if is_energy and self.times.are_changes:
            return True
        return self.times.lengths_s is None and is_counter(header, times_s, values, is_energy)


def _fits(unit: Unit, dimension: Dimension) -> bool:
    return dimension in ("other", unit.dimension) or {unit.dimension, dimension} == {
        "power",
        "energy",
    }
