"""A backtest as a page, for `--report`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from controller.site.model import Site
from controller.web import wording
from controller.web.charts import TimeChart
from controller.web.course import measured_course, tariff_series
from controller.web.learned import learned_tables
from controller.web.retail import bill_tables
from controller.web.site_charts import site_charts
from controller.web.view import Page, Table, Tile, Tone
from simulator.backtest import Backtest
from simulator.world import World

_BASELINES = {
    "idle": "idle: safe defaults only",
    "rule": "rule of thumb",
    "controller": "controller",
    "foresight": "perfect foresight",
}


def backtest_page(run: Backtest, world: World, result: Mapping[str, Any]) -> Page:
    """`result` is what `backtest --json` prints."""
    site, timeline = world.site, world.site.timeline
    steps = timeline.horizon(run.start_s, run.end_s).steps
    starts_s = timeline.starts_of(steps)
    series = {name: world.means(name, starts_s, timeline.step_s) for name in tariff_series(site)}
    savings = TimeChart(timeline, starts_s, at_ends=True)
    for name, colour in (("controller", "var(--green)"), ("rule", "var(--slate)")):
        so_far = np.subtract(run.courses["idle"].running_costs, run.courses[name].running_costs)
        savings.line(_BASELINES[name], colour, so_far)
    violations = {"controller": result["violations"], **result["yardstick_violations"]}
    rows = []
    for name, text in _BASELINES.items():
        money = run.costs[name], run.costs["idle"] - run.costs[name]
        rows.append([text, *(wording.number(v, 2) for v in money), str(violations.get(name, ""))])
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
            Table("Baselines", ("", "cost", "saving", "violations"), rows, site.currency),
            *bill_tables(site, result, "over the period"),
            *learned_tables(site, run.learned),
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
