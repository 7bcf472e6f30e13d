import json
import os
from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from controller.solver.workers import begin_aside
from hubkeeper import backtest, load_site
from hubkeeper.backtesting import make_world
from hubkeeper.examples import write_example
from simulator.baselines import measure_baselines
from simulator.closed_loop import ClosedLoop, Controller
from simulator.world import World
from tests.support.commands import hubkeeper
from tests.support.observing import samples
from tests.support.sites import HOUR_S, MONDAY_S, shared, write_site

HOME = {
    "grid": {"kind": "grid", "import_price": {"00:00": 1, "18:00": 5, "20:00": 1}},
    "load": {"kind": "load", "power_kw": 2},
    "battery": {
        "kind": "storage",
        "capacity_kwh": 4,
        "initial_kwh": 0,
        "charge_kw": 4,
        "discharge_kw": 4,
        "charge_efficiency": 1,
        "discharge_efficiency": 1,
    },
}


def test_the_baselines_of_a_day_with_an_obvious_answer(tmp_path):
    site = write_site(tmp_path, HOME, simulation={"ideal": True})
    result = hubkeeper(
        "backtest", site, "--from", "2026-06-01", "--to", "2026-06-02", "--json"
    ).json
    assert result["cost"] == approx({"idle": 64, "rule": 64, "foresight": 48, "controller": 48})
    assert (result["steps"], result["violations"]) == (24, 0)
    assert result["captured"] == approx(1)


def die(*_):
    os._exit(1)


@pytest.mark.parametrize("dies", [False, True])
def test_a_second_process_gives_the_same_baselines_even_if_it_dies(tmp_path, monkeypatch, dies):
    site = load_site(write_site(tmp_path, HOME, simulation={"ideal": True}))
    period, parts = {"start": "2026-06-01", "end": "2026-06-02"}, set()
    alone = backtest(site, **period)
    monkeypatch.setattr("simulator.backtest._STEPS_WORTH_A_PROCESS", 1)
    if dies:
        monkeypatch.setattr("simulator.backtest.begin_aside", lambda *_: begin_aside(die))
    told = {"progress": lambda part, *_: parts.add(part), "second_process": True}
    assert backtest(site, **period, **told) == alone
    assert ("rule" in parts) == dies


def test_a_period_that_runs_backwards_is_refused(tmp_path):
    site = write_site(tmp_path, HOME)
    result = hubkeeper("backtest", site, "--from", "2026-06-02", "--to", "2026-06-01")
    assert (result.code, "--to" in result.err) == (2, True)


def setpoints_by_time(site, values, hours):
    first_s = MONDAY_S - 8 * 24 * HOUR_S
    world = World(site, {name: samples(first_s, each) for name, each in values.items()})
    controller, issued = Controller(site), {}

    def policy(observations, now_s):
        orders = controller(observations, now_s)
        issued[now_s] = orders
        return orders

    for _ in ClosedLoop(world, MONDAY_S, policy).run(MONDAY_S + hours * HOUR_S):
        pass
    return issued


@pytest.mark.parametrize("ideal", [True, False])
@pytest.mark.parametrize(("changed", "first_affected_hour"), [("measured", 11), ("prices", 13)])
def test_no_decision_depends_on_data_from_after_it(tmp_path, ideal, changed, first_affected_hour):
    """Measured series change from 10:00 on. Tomorrow's prices are published at 13:00."""
    overrides = {
        "timezone": "UTC",
        "simulation.ideal": ideal,
        "series.import_price.published_at": "13:00",
        "series.export_price.published_at": "13:00",
        "uncertainty.scenarios": 4,
    }
    site = load_site(write_example("neighbourhood", tmp_path), overrides)
    random, hours = np.random.default_rng(3), np.arange(-8 * 24, 4 * 24)
    size = {"import_price": 0.6, "export_price": 0.05}
    values = {
        n: size.get(n, 3) * random.uniform(0.2, 1, len(hours)) for n in site.series_quantities
    }
    others = {
        name: np.where(hours >= (24 if name in size else 10), 2 * each[::-1], each)
        if name in size or changed == "measured"
        else each
        for name, each in values.items()
    }
    one, other = (setpoints_by_time(site, data, 14) for data in (values, others))
    differing_s = [now_s for now_s in one if one[now_s] != other.get(now_s)]
    assert min(differing_s) == MONDAY_S + first_affected_hour * HOUR_S


@pytest.mark.slow
def test_the_controller_beats_the_rule_on_the_multi_energy_site(tmp_path):
    site = write_example("multi-energy", tmp_path)
    period = ("--from", "2026-02-02", "--to", "2026-02-03")
    result = hubkeeper("backtest", site, *period, "--json").json
    assert result["violations"] == 0
    assert result["cost"]["foresight"] < result["cost"]["controller"] < result["cost"]["idle"]
    assert result["cost"]["controller"] < result["cost"]["rule"]


def test_the_baselines_of_a_measured_year(tmp_path):
    case, site = shared("cases/neighbourhood"), load_site(write_example("neighbourhood", tmp_path))
    expected = json.loads((case / "expected.json").read_text())
    world, (_, end_s) = make_world(site, case / "series.csv")
    start_s = site.timeline.parse(expected["from"])
    baselines = measure_baselines(world, start_s, end_s)
    costs = {"foresight": baselines.foresight.cost}
    for name, course in baselines.courses.items():
        assert len(course.running_costs) == expected["steps"]
        costs[name] = course.running_costs[-1]
    assert costs == approx(expected["cost"], rel=1e-6)


@pytest.mark.slow
def test_the_controller_on_the_first_weeks_of_that_year(tmp_path):
    """The `year` benchmark runs all of it."""
    case, site = shared("cases/neighbourhood"), write_example("neighbourhood", tmp_path)
    start = datetime.fromisoformat(json.loads((case / "expected.json").read_text())["from"])
    period = ("--from", start.isoformat(), "--to", (start + timedelta(days=42)).isoformat())
    result = hubkeeper("backtest", site, "--series", case / "series.csv", *period, "--json").json
    assert result["violations"] == 0
    assert result["cost"]["controller"] < result["cost"]["rule"]
    assert result["captured"] >= 0.97
