"""Backtests and sweeps as pages, for `--report`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.site.model import Site
from controller.web import wording
from controller.web.charts import Axis, TimeChart, line_chart, surface_chart
from controller.web.course import measured_course, tariff_series
from controller.web.retail import bill_tables
from controller.web.site_charts import site_charts
from controller.web.view import Chart, Page, Table, Tile, Tone
from hubkeeper.sweeping import label
from simulator.backtest import Backtest
from simulator.world import World

if TYPE_CHECKING:
    from hubkeeper.output.sweep_summary import Summary

_YARDSTICKS = {
    "idle": "idle: safe defaults only",
    "rule": "rule of thumb",
    "controller": "controller",
    "foresight": "perfect foresight",
}
_MOST_CHARTS = 8
_MOST_LINES = 10


def backtest_page(run: Backtest, world: World, result: Mapping[str, Any]) -> Page:
    """`result` is what `backtest --json` prints."""
    site, timeline = world.site, world.site.timeline
    steps = timeline.horizon(run.start_s, run.end_s).steps
    starts_s = timeline.starts_of(steps)
    series = {name: world.means(name, starts_s, timeline.step_s) for name in tariff_series(site)}
    savings = TimeChart(timeline, starts_s, at_ends=True)
    for name, colour in (("controller", "var(--green)"), ("rule", "var(--slate)")):
        so_far = np.subtract(run.running_costs["idle"], run.running_costs[name])
        savings.line(_YARDSTICKS[name], colour, so_far)
    violations = {"controller": result["violations"], **result["yardstick_violations"]}
    rows = [
        [
            text,
            *(wording.number(v, 2) for v in (run.costs[name], run.costs["idle"] - run.costs[name])),
            str(violations.get(name, "")),
        ]
        for name, text in _YARDSTICKS.items()
    ]
    count = result["violations"]
    tone: Tone = "bad" if count else "good"
    return Page(
        f"Backtest of {site.id}",
        " to ".join(timeline.local_text(t, "%d %b %Y, %H:%M %Z") for t in (run.start_s, run.end_s)),
        (wording.counted(count, "violation"), tone),
        tiles=list(_backtest_tiles(run, site)),
        charts=[
            savings.chart("Saving so far against idle", site.currency, wide=True),
            *site_charts(site, measured_course(site, steps, run.readings, series), None),
        ],
        tables=[
            Table("Yardsticks", ("", "cost", "saving", "violations"), rows, site.currency),
            *bill_tables(site, result, "over the period"),
        ],
        notes=[*result["warnings"], *result["remarks"]],
    )


def _backtest_tiles(run: Backtest, site: Site) -> Iterator[Tile]:
    cost = run.costs["controller"]
    yield Tile("Cost", wording.money(cost), site.currency, wording.counted(run.steps, "step"))
    for name, title in (("rule", "Saved against the rule"), ("idle", "Saved against idle")):
        saving = run.costs[name] - cost
        yield Tile(
            title, wording.money(saving), site.currency, tone="good" if saving > 0 else "plain"
        )
    if run.captured is not None:
        share = wording.number(100 * run.captured, 1)
        yield Tile("Captured", share, "%", "of the saving with foresight")


def sweep_page(summary: "Summary") -> Page:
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


def _sweep_chart(summary: "Summary", field: str) -> Chart:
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
