"""The `market` example: 24 steps and 20 scenarios with CVaR, to a gap of 0.01 %, warm. For the
spikes, 4 % of the case's real-time prices are made 50 times their mean and 6 % negative."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.base import SHARED, Figure, example_site
from controller.control.plan_check import check_plan
from controller.strategies.dispatch import Planner
from hubkeeper.planning import pose_problem

CASE = SHARED / "cases/market/series.csv"


def figures() -> Iterator[Figure]:
    site = example_site("market")
    problem, _ = pose_problem(site, CASE, None, certain=False)
    Planner(site).plan(problem)
    seconds = [Planner(site).plan(problem).seconds for _ in range(5)]
    yield Figure("the case, model built anew", seconds, "s", at_most=3)

    site, plans = example_site("market", {"control.deadline_s": 10}), []
    for seed in range(3):
        problem, _ = pose_problem(site, _with_spikes(seed), None, certain=False)
        plans.append(Planner(site).plan(problem))
        check_plan(plans[-1], problem)
    yield Figure("price spikes, 10 s deadline", [plan.seconds for plan in plans], "s", at_most=10)
    yield Figure("its gap", [100 * plan.gap for plan in plans], "%")


def _with_spikes(seed: int) -> Path:
    table = pd.read_csv(CASE)
    prices, chance = table["real_time_price"], np.random.default_rng(seed).random(len(table))
    table["real_time_price"] = np.select(
        [chance < 0.04, chance > 0.94], [50 * prices.mean(), -5 * prices.mean()], prices
    )
    path = Path(tempfile.mkdtemp(prefix="hubkeeper-")) / "spikes.csv"
    table.to_csv(path, index=False)
    return path
