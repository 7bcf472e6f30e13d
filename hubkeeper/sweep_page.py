"""A sweep as a page, for `--report`."""

import numpy as np

from controller.web import wording
from controller.web.charts import Axis, line_chart, surface_chart
from controller.web.view import Chart, Page, Table
from hubkeeper.sweep_summary import Summary
from hubkeeper.sweeping import label

_MOST_CHARTS = 8
_MOST_LINES = 10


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
    axis: Axis = [firsts[i] for i in order] if is_numeric else list(map(label, firsts))
    lines = {name: (axis, [row[i] for i in order]) for name, row in rows.items()}
    return line_chart(field, x_title, f"by {by}" if by else "", lines)
