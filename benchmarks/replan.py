"""Successive plans of a closed loop, each beside a cold solve of the same matrix in bare highspy,
at the same gap. A re-plan runs from the scenarios to checked set-points; a whole step starts from
the readings, and so includes the forecasts."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.base import Figure, example_site
from controller.control.step import ControlStep
from controller.estimation.observations import Observations
from controller.estimation.state import State
from controller.site.model import Site
from controller.solver.extensive_form import extensive_form
from controller.solver.highs import solve_integer, solve_linear
from controller.strategies.dispatch import compile_site
from controller.strategies.planners import make_solver
from controller.strategies.stage import Decision
from simulator.closed_loop import ClosedLoop, Orders
from simulator.world import World

CASES = {
    "`neighbourhood`": ("neighbourhood", {}, 48),
    "`multi-energy`": ("multi-energy", {"simulation.ideal": True}, 24),
}
FINE = {"horizon": {"step_minutes": 15, "hours": 48}, "control.gap": 0.01}
FINE |= {"uncertainty.scenarios": 20, "simulation.history_days": 28, "simulation.ideal": True}


def figures() -> Iterator[Figure]:
    for name, (example, overrides, count) in CASES.items():
        site = example_site(example, overrides)
        runs = _steps(site, "2026-03-02", count + 1)[1:]
        forecasts, replans = np.array([run[:2] for run in runs]).T
        bare = np.array([_bare_seconds(site, run[2]) for run in runs])
        yield Figure(f"{name}: bare highspy", list(1000 * bare), "ms")
        yield Figure("a re-plan", list(1000 * replans), "ms")
        yield Figure("a re-plan over bare highspy", list(replans / bare), "×", at_most=1.5)
        yield Figure("a whole step over bare highspy", list((forecasts + replans) / bare), "×")
    days = ("2026-01-14", "2026-04-15", "2026-07-15")
    runs = [_steps(example_site("multi-energy", FINE), day, 1)[0] for day in days]
    name = "`multi-energy`, 192 steps of 15 minutes, 20 scenarios, from cold"
    yield Figure(name, [run[0] + run[1] for run in runs], "s", at_most=30)
    plans = [run[2].plan for run in runs]
    assert all(plan and len(plan.probabilities) == 20 for plan in plans)
    yield Figure("its gap", [100 * plan.gap for plan in plans if plan], "%", at_most=1)


def _steps(site: Site, day: str, count: int) -> list[tuple[float, float, Decision]]:
    """The seconds that each step took to its scenarios, and from them."""
    step, runs = ControlStep(site, make_solver(site)), list[Any]()

    def policy(observations: Observations, now_s: float) -> Orders:
        started = time.perf_counter()
        situation = step.assess(runs[-1][2].state if runs else State(), observations, now_s)
        assessed = time.perf_counter()
        decision = step.decide(situation)
        runs.append((assessed - started, time.perf_counter() - assessed, decision))
        return decision.setpoints, decision.messages

    start_s = site.timeline.parse(day)
    list(ClosedLoop(World(site, {}), start_s, policy).run(start_s + count * site.timeline.step_s))
    return runs


def _bare_seconds(site: Site, decision: Decision) -> float:
    problem = decision.situation.problem
    blocks = len(problem.tail.horizon) if problem.tail else 0
    program = extensive_form(compile_site(site, len(problem.horizon), blocks), problem).program
    started = time.perf_counter()
    if program.integer.any():
        solve_integer(program, math.inf, site.control.gap)
    else:
        solve_linear(program, math.inf)
    return time.perf_counter() - started
