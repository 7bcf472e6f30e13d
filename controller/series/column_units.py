"""The unit of a column, wherever the file states it."""

import re
from dataclasses import dataclass

import numpy as np

from controller.series.ambiguity import UnreadableError, quoted
from controller.series.currencies import CurrencyNote, foreign_currency
from controller.series.headers import has_word, plain, split_unit
from controller.series.selection import Wanted
from controller.series.table import Table
from controller.site.series import FileFormat
from controller.solver.arrays import Floats
from devices.units import Dimension, Unit, parse_unit

_UNIT_WORDS = r"units?|uom|unit of measure\w*|einheit|enhed|enhet|eenheid|unité|unidad"
_DESCRIBING_WORDS = r"type|register|channel|description|entity|statistic|sensor|field|variable"
_PRICE_WORDS = r"\w*prices?|\w*preis|\w*pris|\w*prijs|prix|precio"
_DEAR_PER_KWH = 10
_DEAR_EUROS_PER_KWH = 1.5
_EXAMPLES = {"price": ("EUR/MWh", "ct/kWh", "EUR/kWh"), "power": ("W", "kW", "kWh")}


def is_price(header: str, wanted: Wanted) -> bool:
    return wanted.dimension == "price" or has_word(header, _PRICE_WORDS)


@dataclass
class UnitFinder:
    table: Table
    form: FileFormat
    notes: list[str]

    def find(self, header: str, label: str, wanted: Wanted, values: Floats) -> Unit | None:
        """None if nothing states one."""
        beside = label if parse_unit(label) else ""
        in_header = split_unit(header)[1]
        stated = beside or in_header or self._unit_elsewhere(header, wanted)
        self._note_currency(header, self.form.unit or stated, wanted)
        has_our_name = plain(header) == plain(wanted.name) and not wanted.header
        if has_our_name and not (beside or self.form.unit) and (in_header or not stated):
            # A column with the series' own name is in the series' own unit.
            return Unit(wanted.dimension)
        given = self.form.unit
        if given and stated and parse_unit(given) != parse_unit(stated):
            self.notes.append(f"{quoted(header)} is read in {given}, although it says {stated}.")
        priced = is_price(header, wanted)
        if (unit := parse_unit(given or stated)) is None:
            if priced:
                _check_per_kwh(header, values)
            return None
        if priced and unit.dimension == "energy" and wanted.dimension in ("price", "other"):
            unit = Unit("price", 1 / unit.factor)
        if not _fits(unit, wanted.dimension):
            cause = f"{quoted(header)} is in {given or stated}, which is no {wanted.dimension} unit"
            raise UnreadableError(cause, None, "unit", *_EXAMPLES.get(wanted.dimension, ("UNIT",)))
        keeps_percent = unit.dimension == "fraction" and wanted.name.endswith(("pct", "percent"))
        return Unit("other") if keeps_percent else unit

    def _note_currency(self, header: str, unit: str, wanted: Wanted) -> None:
        if wanted.currency and (foreign := foreign_currency(unit, header, wanted.currency)):
            note = CurrencyNote(
                f"{quoted(header)} is in {foreign}, but the site's currency is {wanted.currency}, "
                "and nothing converts it. Give the rate wherever the series is used: "
                f"{{series: {wanted.name}, scale: RATE}}."
            )
            self.notes.append(note)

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
        lines = [*table.remarks, *_descriptions(table)]
        titles = (line for line in lines if not re.search(r"\d\s*\w?W|[)\]]:\s*\d", line))
        found = {unit: text for line in titles if (unit := parse_unit(text := split_unit(line)[1]))}
        kinds = ("power", "energy", "price")
        fitting = [
            t for u, t in found.items() if u.dimension in kinds and _fits(u, wanted.dimension)
        ]
        if len(fitting) == 1 and not self.form.unit:
            self.notes.append(f"{quoted(header)} is read in {fitting[0]}, as the file says.")
        return fitting[0] if len(fitting) == 1 else ""


def _descriptions(table: Table) -> list[str]:
    """What every row says that it holds, such as `Import (kWh)` or `sensor.house_w`."""
    pairs = zip(table.headers, table.columns, strict=True)
    return [c[0] for header, c in pairs if has_word(header, _DESCRIBING_WORDS) and len(set(c)) == 1]


def _check_per_kwh(header: str, values: Floats) -> None:
    is_like_euros = has_word(header, "euros?|eur|usd|gbp|chf") or set(header) & set("€£")
    usual = float(np.median(np.abs(values)))
    if usual > (_DEAR_EUROS_PER_KWH if is_like_euros else _DEAR_PER_KWH):
        cause = f"{quoted(header)} states no unit, and {usual:g} may not be per kWh"
        raise UnreadableError(cause, None, "unit", *_EXAMPLES["price"])


def _fits(unit: Unit, dimension: Dimension) -> bool:
    return dimension in ("other", unit.dimension) or {unit.dimension, dimension} == {
        "power",
        "energy",
    }
