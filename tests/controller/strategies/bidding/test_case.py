"""The market example on outside data."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from controller.control.plan_check import check_plan
from controller.strategies.dispatch import Planner
from hubkeeper import load_site, plan
from hubkeeper.examples import write_example
from hubkeeper.planning import pose_problem
from tests.support.commands import hubkeeper
from tests.support.sites import shared

NO_SHIFTING = {f"devices.{name}.shifting": None for name in ("power", "heating", "cooling")}
NEUTRAL = {"uncertainty.risk_weight": 0, "uncertainty.expected_weight": 1}
VARIANTS = {
    "mean_scenario": NO_SHIFTING | {"uncertainty.scenarios": 1},
    "risk_neutral": NO_SHIFTING | NEUTRAL,
    "no_shifting": NO_SHIFTING,
    "islanded": NEUTRAL | {"devices.grid": None, "devices.market": None},
}


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["cases/market", "cases/market/summer"])
def test_the_winter_and_the_summer_day(tmp_path, folder):
    case, site = shared(folder), write_example("market", tmp_path)
    result = hubkeeper("plan", site, "--series", case / "series.csv", "--json").json
    expected = json.loads((case / "expected.json").read_text())
    assert result["objective"] == approx(expected["objective"], rel=1e-4)
    assert (result["status"], result["scenarios"], result["warnings"]) == ("optimal", 20, [])


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_the_variants(tmp_path, variant):
    case = shared("cases/market")
    site = load_site(write_example("market", tmp_path), VARIANTS[variant])
    expected = json.loads((case / "expected.json").read_text())["variants"][variant]
    assert plan(site, case / "series.csv")["objective"] == approx(expected, rel=1e-4)


def test_the_delivery_days_own_prices_are_not_known_at_the_gate(tmp_path):
    case, site = shared("cases/market"), load_site(write_example("market", tmp_path))
    table = pd.read_csv(case / "series.csv")
    table.loc[len(table) - 24 :, ["day_ahead_price", "real_time_price", "wind_speed_m_s"]] *= 2
    table.to_csv(tmp_path / "other.csv", index=False)
    files = case / "series.csv", tmp_path / "other.csv"
    one, other = (plan(site, file, certain=True)["objective"] for file in files)
    assert one == approx(other)


def test_spiking_and_negative_prices_still_give_a_valid_plan_with_its_gap(tmp_path):
    site = load_site(write_example("market", tmp_path), {"control.deadline_s": 10})
    random, times = np.random.default_rng(5), pd.date_range("2026-01-01", periods=504, freq="h")
    factors = random.choice([1, 50, -8], len(times), p=[0.9, 0.04, 0.06])
    columns = {
        "time": times,
        "day_ahead_price": random.uniform(0.2, 0.5, len(times)),
        "real_time_price": random.uniform(0.2, 0.5, len(times)) * factors,
        "wind_speed_m_s": random.uniform(0, 14, len(times)),
    }
    pd.DataFrame(columns).to_csv(tmp_path / "spikes.csv", index=False)
    problem, _ = pose_problem(site, tmp_path / "spikes.csv", None, certain=False)
    result = Planner(site).plan(problem)
    check_plan(result, problem)
    assert np.isfinite(result.gap)
    assert result.bound <= result.objective
    assert not result.concessions
