"""Commercial buildings: the reference case, and a year's hottest week in closed loop."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.base import SHARED, Figure, example_site
from controller.strategies.planners import make_solver
from hubkeeper.backtesting import make_world
from hubkeeper.planning import pose_problem
from simulator.closed_loop import ClosedLoop, Controller

CASE = SHARED / "cases/buildings"
_WEATHER = {"temp_degC": "outdoor_c", "ghi_W_m2": "irradiance_w_m2"}
_WEEK_HOURS = 168


def hot_week_excess_k() -> tuple[float, float]:
    """How far the zones go above and below their band, in any minute."""
    weather = pd.read_csv(SHARED / "data/weather_greensboro.csv").rename(columns=_WEATHER)
    weekly_c = weather["outdoor_c"].rolling(_WEEK_HOURS).mean()
    first = int(weekly_c[23::24].idxmax()) + 1 - _WEEK_HOURS
    site = example_site("buildings")
    with tempfile.TemporaryDirectory() as folder:
        weather.to_csv(Path(folder) / "weather.csv", index=False)
        world = make_world(site, Path(folder) / "weather.csv")[0]
    start_s = site.timeline.parse(weather["time"][first])
    loop, seen_c = ClosedLoop(world, start_s, Controller(site)), []
    office = loop.rig.plant.devices["office1"]
    loop.after_tick = lambda: seen_c.append(office.readings["temperature_c"])
    list(loop.run(start_s + _WEEK_HOURS * 3600))
    return max(max(seen_c) - 24.5, 0.0), max(22 - min(seen_c), 0.0)


def figures() -> Iterator[Figure]:
    best = json.loads((CASE / "expected.json").read_text())["best_known"]["operator_profit"]
    problem = pose_problem(example_site("buildings"), CASE / "series.csv", None, True)[0]
    plans = [make_solver(problem.site).plan(problem) for _ in range(3)]
    shares = [100 * plan.objective / best for plan in plans]
    yield Figure("`buildings --certain`: profit, of the best known", shares, "%", at_least=99)
    gaps = [100 * plan.gap for plan in plans]
    yield Figure("its gap on the linearised model", gaps, "%", at_most=1.5)
    yield Figure("its time", [plan.seconds for plan in plans], "s", at_most=5)
    problem = pose_problem(problem.site, CASE / "series.csv", None, False)[0]
    seconds = [make_solver(problem.site).plan(problem).seconds for _ in range(3)]
    yield Figure("its time with five scenarios", seconds, "s")
    above_k, below_k = hot_week_excess_k()
    yield Figure("hot week: furthest above the band", [above_k], "K", at_most=0.5)
    yield Figure("hot week: furthest below the band", [below_k], "K", at_most=0.5)
