"""What ten times the size costs, on the `neighbourhood` example with sampled scenarios: a first
plan, with compiling, in a new process. Memory is what the plan adds to that process."""

import time
from collections.abc import Iterator
from typing import Any

import psutil

from benchmarks.base import Figure, example_site, in_new_process
from controller.strategies.planners import make_solver
from hubkeeper.planning import pose_problem

SAMPLED = {
    "source": "latin_hypercube",
    "samples": 500,
    "inputs": {
        "pv": {"series": "*.pv_kw", "spread": 0.3},
        "load": {"series": "*.load_kw", "spread": 0.3},
    },
}
SIZES = {"scenarios": ((96, 20), (96, 200)), "steps": ((60, 20), (600, 20))}


def figures() -> Iterator[Figure]:
    for name, sizes in SIZES.items():
        pairs = [[_measured(*size) for size in sizes] for _ in range(3)]
        label = " to ".join(f"{steps} steps × {count}" for steps, count in sizes)
        times, memories = ([large[i] / small[i] for small, large in pairs] for i in (0, 1))
        yield Figure(f"ten times the {name} ({label}): time", times, "×", at_most=15)
        yield Figure("memory", memories, "×", at_most=15)
        yield Figure("the larger plan", [large[0] for _, large in pairs], "s")


def _measured(steps: int, scenarios: int) -> tuple[float, float]:
    (seconds, before_mb), peak_mb = in_new_process(first_plan, steps, scenarios)
    return seconds, peak_mb - before_mb


def first_plan(steps: int, scenarios: int) -> tuple[float, float]:
    overrides: dict[str, Any] = {"horizon": {"step_minutes": 15, "hours": steps // 4}}
    site = example_site(
        "neighbourhood", overrides | {"uncertainty": SAMPLED | {"scenarios": scenarios}}
    )
    problem, solver = pose_problem(site, None, "2026-03-02", certain=False)[0], make_solver(site)
    before_mb, started = psutil.Process().memory_info().rss / 2**20, time.perf_counter()
    solver.plan(problem)
    return time.perf_counter() - started, before_mb
