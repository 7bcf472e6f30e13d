"""What a sweep found: as a table, as JSON, and as a page."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from controller.site.checks.base import suggestion
from controller.web import wording
from controller.web.charts import line_chart, surface_chart
from controller.web.view import Chart, Page, Table
from devices.errors import InputError
from hubkeeper.output.tables import new_table
from hubkeeper.output.terminal import console
from hubkeeper.sweeping import Axis, figures_of, label

_BAR_WIDTH = 20
_MOST_CHARTS = 8
_MOST_LINES = 10


class Summary:
    def __init__(
        self,
        axes: Sequence[Axis],
        outcomes: list[dict[str, Any]],
        asked: Sequence[str],
        usual: Sequence[str],
    ) -> None:
        sites, *varied = axes
        self.axes = list(axes) if len(sites) > 1 else varied
        self.keys = [key for axis in self.axes for key in axis[0]]
        self.outcomes = outcomes
        self._unknown = [pattern for pattern in asked if not any(self._pick([pattern]))]
        self._figures = self._pick([*asked, *(usual if self._unknown or not asked else ())])
        self.fields = list(dict.fromkeys(field for each in self._figures for field in each))

    def _pick(self, patterns: Sequence[str]) -> list[dict[str, Any]]:
        return [figures_of(outcome.get("result", {}), patterns) for outcome in self.outcomes]

    def check_fields(self) -> None:
        if self._unknown:
            known = dict.fromkeys(field for each in self._pick(["*"]) for field in each)
            mend = suggestion(self._unknown[0], known) or f"; they have {', '.join(known)}"
            raise InputError(f"--show {self._unknown[0]}: the results have no such figure{mend}")

    def numbers(self, field: str) -> list[float | None]:
        """For each run; None where it has no such number."""
        values = (each.get(field) for each in self._figures)
        return [value if isinstance(value, int | float) else None for value in values]

    def as_json(self) -> dict[str, Any]:
        pairs = zip(self.outcomes, self._figures, strict=True)
        return {"runs": [outcome | {"figures": figures} for outcome, figures in pairs]}

    def rows(self) -> list[list[str]]:
        """Under the headers `keys` and `fields`."""
        return [
            [label(outcome["values"][key]) for key in self.keys]
            + [_cell(field, figures.get(field)) for field in self.fields]
            for outcome, figures in zip(self.outcomes, self._figures, strict=True)
        ]

    def notes(self) -> list[str]:
        """Errors and warnings; those of only some runs say which."""
        runs_by_text: dict[str, list[str]] = {}
        for outcome in self.outcomes:
            name = ", ".join(f"{key}={label(outcome['values'][key])}" for key in self.keys)
            failure = [f"It failed: {outcome.get('error')}"]
            for text in dict.fromkeys(outcome.get("result", {}).get("warnings", failure)):
                runs_by_text.setdefault(text, []).append(name)
        return [
            text if len(names) == len(self.outcomes) else f"With {' or '.join(names)}: {text}"
            for text, names in runs_by_text.items()
        ]

    def print(self) -> None:
        charted = self.fields[0]
        table = new_table(*self.keys, *self.fields)
        table.add_column(f"{charted}, least to most", no_wrap=True)
        for row, bar in zip(self.rows(), _bars(self.numbers(charted)), strict=True):
            table.add_row(*row, bar)
        console().print(table)
        for note in self.notes():
            console().print(f"Note: {note}")


def _cell(field: str, value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else label(value)
    if field in ("gap", "captured"):
        return f"{value:.2%}"
    return f"{value:.4f}" if 1e-4 < abs(value) < 1 else f"{value:z.2f}"


def _bars(numbers: list[float | None]) -> list[str]:
    known = [round(number, 4) for number in numbers if number is not None]
    low, high = min(known, default=0.0), max(known, default=0.0)
    per_unit = (_BAR_WIDTH - 1) / (high - low) if high > low else 0.0
    mark = "#" if console().options.ascii_only else "█"
    return [
        "" if number is None else mark * (1 + round((round(number, 4) - low) * per_unit))
        for number in numbers
    ]


def sweep_page(summary: Summary) -> Page:
    known = {f: {round(n, 4) for n in summary.numbers(f) if n is not None} for f in summary.fields}
    varying = [field for field, numbers in known.items() if len(numbers) > 1]
    charted = varying or [field for field, numbers in known.items() if numbers][:1]
    return Page(
        "Sweep",
        f"{wording.counted(len(summary.outcomes), 'run')} over {', '.join(summary.keys)}",
        charts=[_sweep_chart(summary, field) for field in charted[:_MOST_CHARTS]],
        tables=[Table("Runs", [*summary.keys, *summary.fields], summary.rows())],
        notes=summary.notes(),
    )


def _sweep_chart(summary: Summary, field: str) -> Chart:
    """Along the last axis, with a line for each setting of the others; many become a heat map."""
    last, numbers = summary.axes[-1], summary.numbers(field)
    others = [key for key in summary.keys if key not in last[0]]
    firsts = [step[next(iter(step))] for step in last]
    is_numeric = all(type(value) in (int, float) for value in firsts)
    rows = {
        ", ".join(label(summary.outcomes[first]["values"][key]) for key in others)
        or field: numbers[first : first + len(last)]
        for first in range(0, len(numbers), len(last))
    }
    x_title, by = " + ".join(last[0]), ", ".join(others)
    if len(rows) > _MOST_LINES:
        xs = list(map(label, firsts))
        return surface_chart(field, x_title, by, xs, list(rows), list(rows.values()))
    order = np.argsort(firsts) if is_numeric else range(len(firsts))
    axis: list[Any] = [firsts[i] if is_numeric else label(firsts[i]) for i in order]
    lines = {name: (axis, [row[i] for i in order]) for name, row in rows.items()}
    return line_chart(field, x_title, f"by {by}" if by else "", lines)
