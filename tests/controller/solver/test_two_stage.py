"""The two-stage model, on the example that has one of every asset and on obvious cases."""

from dataclasses import replace

import numpy as np
import pytest

from controller.forecast.scenarios import Scenarios
from controller.strategies.dispatch import Planner
from devices.errors import InputError
from hubkeeper.examples import write_example
from hubkeeper.loading import load_site
from hubkeeper.planning import pose_problem
from tests.support.sites import make_site, solve

GRID = {"kind": "grid", "import_price": "price", "export_limit_kw": 0}
LOAD = {"kind": "load", "power_kw": 10}
BATTERY = {
    "kind": "storage",
    "capacity_kwh": 10,
    "initial_kwh": 10,
    "end_price": 0,
    "charge_kw": 10,
    "discharge_kw": 10,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "setpoint": "power",
}
ENGINE = {
    "kind": "generator",
    "capacity_kw": 10,
    "minimum_kw": 10,
    "electric_efficiency": 0.5,
    "fuel_price": 1,
}


def campus(folder, **overrides):
    """Eight hours of the multi-energy example, over six scenarios of every series."""
    settings = {"horizon.hours": 8, "control.gap": 0.0, "uncertainty.confidence": 0.7}
    file = folder / "site.yaml"
    site = load_site(
        file if file.exists() else write_example("multi-energy", folder), settings | overrides
    )
    problem, _ = pose_problem(site, None, "2026-03-02T12:00", certain=True)
    random = np.random.default_rng(3)
    spread = {
        name: values * random.uniform(0.4, 1.6, (6, 1)) * random.uniform(0.8, 1.2, (6, 8))
        for name, values in problem.scenarios.values.items()
    }
    return problem, replace(problem, scenarios=Scenarios(spread, np.full(6, 1 / 6)))


@pytest.mark.parametrize("copies", [1, 4])
def test_one_scenario_equals_the_certain_plan(tmp_path, copies):
    certain, _ = campus(tmp_path)
    certain = replace(certain, scenarios=replace(certain.scenarios, tail=None))
    averse, _ = campus(
        tmp_path, **{"uncertainty.expected_weight": 0.3, "uncertainty.risk_weight": 0.7}
    )
    values = {name: np.repeat(each, copies, 0) for name, each in certain.scenarios.values.items()}
    averse = replace(averse, scenarios=Scenarios(values, np.full(copies, 1 / copies)))
    expected, plan = (Planner(problem.site).plan(problem) for problem in (certain, averse))
    for figure in (plan.objective, plan.expected_cost, plan.cvar):
        assert figure == pytest.approx(expected.objective, rel=1e-5)


def test_more_risk_weight_never_raises_cvar_or_lowers_expected_cost(tmp_path):
    plans = []
    for weight in (0.0, 0.2, 1.0, 5.0, 100.0):
        committed = {"battery": True, "chp": True}
        _, problem = campus(
            tmp_path, **{"uncertainty.risk_weight": weight, "solving.committed": committed}
        )
        plans.append(Planner(problem.site).plan(problem))
    costs, tails = np.array([(plan.expected_cost, plan.cvar) for plan in plans]).T
    assert (np.diff(costs) > -1e-4 * costs[0]).all() and costs[-1] > costs[0] + 0.1
    assert (np.diff(tails) < 1e-4 * tails[0]).all() and tails[-1] < tails[0] - 0.1


@pytest.mark.parametrize(
    "device",
    ["chp", "standby", "boiler", "heat_pump", "chiller", "absorber", "dry_cooler", "heat_tank"],
)
def test_a_committed_device_does_the_same_in_every_scenario(tmp_path, device):
    _, problem = campus(tmp_path, **{"solving.committed": {device: True}})
    powers_kw = Planner(problem.site).plan(problem).outcomes
    assert np.ptp(powers_kw[device]["power_kw"], axis=0).max() < 1e-6
    assert np.ptp(powers_kw["grid"]["power_kw"], axis=0).max() > 1


@pytest.mark.parametrize(
    ("day_ahead", "committed", "cost"),
    [(True, {}, 20), (False, {}, 30), (True, {"battery": True}, 40)],
)
def test_what_the_scenarios_share(day_ahead, committed, cost):
    """One charge, and a dear hour that differs: knowing all, only the next step, or nothing."""
    prices = [[4, 1, 1], [1, 4, 1], [1, 1, 4]]
    devices = {"grid": GRID, "load": LOAD, "battery": BATTERY | {"charge_kw": 1e-9}}
    sections = {"solving": {"committed": committed}}
    plan = solve(devices, {"price": prices}, sections=sections, day_ahead=day_ahead)
    assert plan.objective == pytest.approx(cost)


@pytest.mark.parametrize(("committed", "cost"), [({}, 40), ({"engine": False}, 35)])
def test_an_engine_may_be_left_to_each_scenario(committed, cost):
    devices = {"grid": GRID, "load": LOAD, "engine": ENGINE}
    sections = {"solving": {"committed": committed}}
    plan = solve(devices, {"price": [[1, 1], [5, 5]]}, sections=sections)
    assert plan.objective == pytest.approx(cost)
    assert plan.outcomes["engine"]["on"][:, 0].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("committed", "words"),
    [({"batery": True}, "did you mean battery"), ({"battery": False}, "only an engine")],
)
def test_a_wrong_commitment_is_refused(committed, words):
    devices = {"grid": GRID | {"import_price": 1}, "battery": BATTERY}
    with pytest.raises(InputError, match=words):
        make_site(devices, solving={"committed": committed})


def test_noise_in_the_level_does_not_flip_the_plan_between_hours_of_one_price():
    devices = {"grid": GRID, "load": LOAD, "battery": BATTERY | {"charge_efficiency": 0.95}}
    powers_kw = [
        solve(
            devices, {"price": [1, 1, 3, 3]}, states={"battery": {"level_kwh": level_kwh}}
        ).schedule["battery"]["power_kw"]
        for level_kwh in 5 + np.random.default_rng(1).uniform(-0.01, 0.01, 8)
    ]
    assert np.ptp(powers_kw, axis=0).max() < 0.03
    assert np.min(powers_kw) < -5
