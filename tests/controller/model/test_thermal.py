import math

import pytest
from pytest import approx

from tests.support.sites import solve

GRID = {"kind": "grid", "import_price": "price"}
BOILER = {"kind": "boiler", "capacity_kw": 100, "efficiency": 0.8, "fuel_price": 0.8}
HEATING = {"kind": "load", "carrier": "heat", "power_kw": 18}
ZONE = {
    "kind": "zone",
    "capacity_kwh_per_k": 10,
    "resistance_k_per_kw": 1,
    "minimum_c": 20,
    "maximum_c": 24,
}


def test_a_boiler_burns_its_heat_over_its_efficiency():
    plan = solve({"boiler": BOILER, "heating": HEATING}, steps=2)
    assert plan.schedule["boiler"]["input_kw"] == approx([22.5, 22.5])
    assert plan.objective == approx(36)
    assert plan.marginal_prices["heat"] == approx([1, 1])


def test_heat_comes_from_the_cheapest_source_first():
    devices = {
        "grid": GRID,
        "boiler": BOILER,
        "pump": {"kind": "heat_pump", "capacity_kw": 12, "cop": 3},
        "heater": {"kind": "electric_heater", "capacity_kw": 100, "efficiency": 1},
        "heating": HEATING,
    }
    schedule = solve(devices, {"price": [0.5, 2, 4]}).schedule
    assert schedule["pump"]["power_kw"] == approx([12, 12, 0])
    assert schedule["heater"]["power_kw"] == approx([6, 0, 0])
    assert schedule["boiler"]["power_kw"] == approx([0, 6, 18])
    assert schedule["grid"]["power_kw"] == approx([10, 4, 0])


def test_a_heat_pump_needs_more_power_in_the_cold():
    pump = {"kind": "heat_pump", "capacity_kw": 20, "cop": 3, "source_c": "outdoor_c"}
    devices = {"grid": GRID, "pump": pump, "heating": HEATING}
    plan = solve(devices, {"price": [1, 1], "outdoor_c": [7, -13]})
    assert plan.schedule["pump"]["input_kw"] == approx([6, 12])


def test_cooling_moves_to_the_absorption_chiller_when_power_is_dear():
    devices = {
        "grid": GRID,
        "boiler": BOILER,
        "chiller": {"kind": "electric_chiller", "capacity_kw": 20, "cop": 4},
        "absorber": {"kind": "absorption_chiller", "capacity_kw": 20, "cop": 0.5},
        "cold": {"kind": "load", "carrier": "cooling", "power_kw": 8},
    }
    schedule = solve(devices, {"price": [7, 9]}).schedule
    assert schedule["grid"]["power_kw"] == approx([2, 0])
    assert schedule["boiler"]["power_kw"] == approx([0, 16])


@pytest.mark.parametrize(
    ("conduit", "made_kw"),
    [
        ({"kind": "heat_exchanger", "efficiency": 0.9}, 20),
        ({"kind": "pipe", "loss_fraction": 0.1, "standing_loss_kw": 2}, 22),
        ({"kind": "pipe", "loss_fraction": 0.25, "carries": ["boiler"]}, 24),
    ],
)
def test_what_a_conduit_loses_must_be_made_too(conduit, made_kw):
    schedule = solve({"boiler": BOILER, "heating": HEATING, "conduit": conduit}, steps=1).schedule
    assert schedule["boiler"]["power_kw"] == approx([made_kw])
    assert schedule["conduit"]["loss_kw"] == approx([made_kw - 18])


def test_demand_beyond_the_plant_is_named_with_its_carrier_time_and_amount():
    plan = solve({"boiler": BOILER | {"capacity_kw": 15}, "heating": HEATING}, steps=2)
    assert plan.concessions[0].message == (
        "Demand for heat cannot be met between Mon 00:00 and Mon 02:00: up to 3 kW are missing."
    )


def heated_zone(**zone):
    heater = {"kind": "electric_heater", "capacity_kw": 100, "efficiency": 1}
    return {"grid": GRID, "heater": heater, "zone": ZONE | {"outdoor_c": 0} | zone}


def test_a_zone_at_the_edge_of_its_band_gets_what_it_loses():
    plan = solve(heated_zone(initial_c=20, heating_capacity_kw=50, gains_kw=5), {"price": [1] * 3})
    assert plan.schedule["zone"]["heat_kw"] == approx([15] * 3)


def test_a_zone_is_heated_ahead_of_a_dear_hour():
    zone = solve(heated_zone(initial_c=20, heating_capacity_kw=50), {"price": [1, 9]}).schedule[
        "zone"
    ]
    assert zone["temperature_c"] == approx([20 * math.exp(0.1), 20])
    assert zone["heat_kw"][1] == approx(0)


def test_a_zone_is_cooled_in_the_heat():
    devices = {
        "grid": GRID,
        "chiller": {"kind": "electric_chiller", "capacity_kw": 50, "cop": 4},
        "zone": ZONE | {"outdoor_c": 32, "initial_c": 24, "cooling_capacity_kw": 50},
    }
    assert solve(devices, {"price": [1, 1]}).schedule["grid"]["power_kw"] == approx([2, 2])


def test_a_room_outside_its_band_recovers_at_full_power_and_the_plan_says_so():
    plan = solve(heated_zone(initial_c=15, heating_capacity_kw=40), {"price": [1] * 5})
    assert plan.schedule["zone"]["heat_kw"][:2] == approx([40, 40])
    assert plan.schedule["zone"]["temperature_c"][-1] == approx(20)
    assert "too cold" in plan.concessions[0].message
