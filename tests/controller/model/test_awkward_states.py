"""States of the plant in which planners are known to do something silly, or nothing."""

import numpy as np
import pytest

from controller.control.plan_check import CheckedSolver
from controller.strategies.planners import make_solver
from tests.support.sites import HOUR_S, MONDAY_S, make_problem

GRID = {"kind": "grid", "import_price": "price"}
BATTERY = {"kind": "storage", "capacity_kwh": 100, "charge_kw": 20, "discharge_kw": 20}
LOAD = {"kind": "load", "power_kw": 10}


def checked(*arguments, **options):
    problem = make_problem(*arguments, **options)
    return CheckedSolver(make_solver(problem.site)).plan(problem)


def concessions(plan):
    return " ".join(each.message for each in plan.concessions)


def test_at_a_negative_price_a_full_battery_does_not_burn_energy():
    devices = {
        "grid": {"kind": "grid", "import_price": 0.3, "export_price": -0.2},
        "battery": BATTERY | {"charge_efficiency": 0.8, "discharge_efficiency": 0.8},
        "roof": {"kind": "pv", "capacity_kw": 30, "available_kw": 10, "curtailable": True},
    }
    plan = checked(devices, steps=4, states={"battery": {"level_kwh": 100}})
    assert plan.schedule["roof"]["curtailed_kw"] == pytest.approx([10] * 4)
    assert plan.schedule["battery"]["power_kw"] == pytest.approx([0] * 4, abs=1e-6)
    assert plan.schedule["battery"]["level_kwh"] == pytest.approx([100] * 4)


def test_with_a_full_tank_and_no_vent_the_turbine_stays_off():
    turbine = {"kind": "chp", "capacity_kw": 50, "electric_efficiency": 0.3, "fuel_price": 0.03}
    devices = {
        "grid": GRID,
        "house": LOAD,
        "turbine": turbine | {"recovery_efficiency": 0.8},
        "tank": BATTERY | {"carrier": "heat", "charge_kw": 200, "discharge_kw": 200},
    }
    plan = checked(devices, {"price": [2.0] * 4}, states={"tank": {"level_kwh": 100}})
    assert plan.schedule["turbine"]["power_kw"] == pytest.approx([0] * 4, abs=1e-6)
    assert plan.schedule["tank"]["level_kwh"] == pytest.approx([100] * 4)


@pytest.mark.parametrize(("level_kwh", "words"), [(14, "below its minimum"), (95, "above its max")])
def test_a_level_outside_its_range_recovers_and_the_plan_says_so(level_kwh, words):
    slow = {"minimum_kwh": 15, "maximum_kwh": 90, "charge_kw": 0.3, "discharge_kw": 2}
    devices = {"grid": GRID, "house": LOAD, "battery": BATTERY | slow}
    plan = checked(devices, {"price": [0.3] * 6}, states={"battery": {"level_kwh": level_kwh}})
    assert 15 - 1e-6 <= plan.schedule["battery"]["level_kwh"][-1] <= 90 + 1e-6
    assert words in concessions(plan)


def test_a_cold_room_recovers_and_the_plan_says_so():
    room = {"kind": "zone", "capacity_kwh_per_k": 5, "resistance_k_per_kw": 4, "outdoor_c": 5}
    devices = {
        "boiler": {"kind": "boiler", "capacity_kw": 50, "efficiency": 0.9, "fuel_price": 0.1},
        "room": room | {"minimum_c": 20, "maximum_c": 23, "heating_capacity_kw": 15},
    }
    plan = checked(devices, steps=8, states={"room": {"temperature_c": 12}})
    assert plan.schedule["room"]["heat_kw"][0] == pytest.approx(15)
    assert plan.schedule["room"]["temperature_c"][-1] >= 20 - 1e-6
    assert "room" in concessions(plan)


def test_an_end_level_out_of_reach_is_approached_and_the_plan_says_so():
    devices = {"grid": GRID, "battery": BATTERY | {"end_kwh": 100, "charge_efficiency": 1}}
    plan = checked(devices, {"price": [0.3] * 2}, states={"battery": {"level_kwh": 10}})
    assert plan.schedule["battery"]["level_kwh"] == pytest.approx([30, 50])
    assert "ends 50 kWh below its end level" in concessions(plan)


@pytest.mark.parametrize("export_price", [0.05, 0.3])
def test_a_full_battery_is_not_emptied_because_the_horizon_ends(export_price):
    devices = {"grid": GRID | {"export_price": export_price}, "battery": BATTERY}
    plan = checked(devices, {"price": [0.3] * 8}, states={"battery": {"level_kwh": 100}})
    assert plan.schedule["battery"]["level_kwh"][-1] == pytest.approx(100)


def test_an_engine_serves_its_minimum_up_time_though_the_price_falls():
    engine = {"kind": "generator", "capacity_kw": 50, "minimum_kw": 10, "minimum_uptime_hours": 3}
    engine |= {"electric_efficiency": 0.3, "fuel_price": 0.1}
    state = {"on": 1, "since_s": MONDAY_S - HOUR_S, "power_kw": 50}
    devices = {"grid": GRID, "house": LOAD, "engine": engine}
    plan = checked(devices, {"price": [0.01] * 4}, states={"engine": state})
    assert plan.schedule["engine"]["power_kw"] == pytest.approx([10, 10, 0, 0])


def test_noise_in_the_charge_does_not_flip_the_plan_between_two_equal_hours():
    devices = {"grid": GRID, "house": LOAD, "battery": BATTERY | {"end_kwh": 50}}
    prices, firsts_kw = {"price": [0.1, 0.1, 0.5, 0.3]}, []
    solver = make_solver(make_problem(devices, prices).site)
    for noise_kwh in np.random.default_rng(1).normal(0, 0.1, 12):
        problem = make_problem(devices, prices, states={"battery": {"level_kwh": 50 + noise_kwh}})
        for each in (solver, make_solver(problem.site)):  # With the last basis, and from cold.
            firsts_kw.append(each.plan(problem).schedule["battery"]["power_kw"][0])
    assert np.ptp(firsts_kw) < 1


def test_no_money_is_spent_to_stay_below_a_peak_that_is_paid_for():
    devices = {
        "grid": {"kind": "grid", "import_price": 0.2, "peak_price_per_kw": 10},
        "house": {"kind": "load", "power_kw": "demand"},
        "battery": BATTERY | {"wear_price": 0.05, "end_price": 0.19},
    }
    month = (2026 - 1970) * 12 + 5
    plan = checked(
        devices, {"demand": [20, 75, 90]}, states={"grid": {"peak_kw": 80, "month": month}}
    )
    assert plan.schedule["grid"]["power_kw"] == pytest.approx([20, 75, 80])
