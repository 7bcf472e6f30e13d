"""A file's rows under their headers, as text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Self

from controller.series.numbers import decimal_mark_in


@dataclass(frozen=True)
class Table:
    headers: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    separator: str = ""
    remarks: list[str] = field(default_factory=list)
    """The lines above and below it."""
    notes: list[str] = field(default_factory=list)

    def rows(self, keep: Sequence[int]) -> Self:
        columns: list[Sequence[str]] = [[column[row] for row in keep] for column in self.columns]
        return replace(self, columns=columns, lines=[self.lines[row] for row in keep])

    def followed_by(self, other: Self) -> Self:
        pairs = zip(self.columns, other.columns, strict=True)
        columns: list[Sequence[str]] = [[*ours, *theirs] for ours, theirs in pairs]
        lines, notes = [*self.lines, *other.lines], self.notes + other.notes
        return replace(self, columns=columns, lines=lines, notes=notes)

    def sample(self, column: int) -> list[str]:
        """Some cells that are not empty, from all over the column."""
        cells = self.columns[column]
        return [cell for cell in cells[:: len(cells) // 20 + 1] if cell]

    def remark(self, key: str) -> str | None:
        """What a line above or below the table says after a key, which is a regular expression."""
        found = (re.match(rf"\W*(?:{key})\s*[:=]\s*(.+)", line, re.I) for line in self.remarks)
        return next((match[1].strip() for match in found if match), None)

    @cached_property
    def decimal_mark(self) -> str | None:
        mark = decimal_mark_in(chain.from_iterable(cells[:2000] for cells in self.columns))
        if mark is None and self.separator == ",":
            has_commas = any("," in "".join(cells) for cells in self.columns)
            return None if has_commas else "point"
        return mark
