"""The `community` example with its model compiled: the group's plan, each member alone and left
out, the split and the schedules. The large groups repeat its six members with random sizes, under
the same ten scenarios; their time includes compiling, every member alone and the baselines."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.base import SHARED, Figure, example_site, in_new_process, seconds_of
from controller.site.document import Document, read_document
from controller.site.model import Site
from controller.strategies.planners import make_solver
from hubkeeper.examples import write_example
from hubkeeper.planning import pose_problem
from tests.support.sites import build_site

CASE = SHARED / "cases/community/series.csv"


def figures() -> Iterator[Figure]:
    site = example_site("community", {"community.rule": "contribution"})
    compared, solver = pose_problem(site, CASE, None, certain=False)[0], make_solver(site)
    problem = replace(compared, notes={})
    solver.plan(problem)
    yield Figure("six members", seconds_of(lambda: solver.plan(problem), 9), "s", at_most=0.3)
    seconds = seconds_of(lambda: solver.plan(compared), 5)
    yield Figure("the same, with all 62 coalitions and the baselines", seconds, "s")
    runs = {count: [in_new_process(plan_many, count) for _ in range(3)] for count in (50, 150, 500)}
    for count, each in runs.items():
        limits = (10, 1000) if count == 500 else (None, None)
        yield Figure(f"{count} members by `dual`", [run.result for run in each], "s", limits[0])
        yield Figure("its peak memory", [run.peak_mb for run in each], "MB", limits[1])
    ratios = [large.result / small.result for small, large in zip(runs[50], runs[500], strict=True)]
    yield Figure("time for 500 members over time for 50", ratios, "×", at_most=15)


def plan_many(count: int) -> float:
    site = large_site(count)
    return make_solver(site).plan(pose_problem(site, CASE, None, certain=False)[0]).seconds


def large_site(count: int) -> Site:
    path = write_example("community", Path(tempfile.mkdtemp(prefix="hubkeeper-")))
    data, random = read_document(path).data, np.random.default_rng(0)
    models, devices = list(data["community"]["members"]), data["devices"]
    own = {name: devices.pop(name) for name in list(devices) if "." in name}
    for name in ("cchp", "absorber", "boiler", "vent"):
        devices[name]["capacity_kw"] *= count / len(models)
    for number in range(count):
        for part in ("load", "pv", "heat", "cooling", "shiftable"):
            device = own[f"{models[number % len(models)]}.{part}"]
            devices[f"m{number}.{part}"] = _scaled(device, random.uniform(0.5, 1.2))
    data["community"]["members"] = {f"m{number}": {} for number in range(count)}
    return build_site(Document(data), path.name, path.parent)


def _scaled(device: dict[str, Any], scale: float) -> dict[str, Any]:
    keys = device.keys() & {"power_kw", "available_kw", "usual_kw"}
    return device | {key: {"series": device[key], "scale": scale} for key in keys}
