"""The general converter, minimum loads, and wind that is given as a power."""

import pytest
from pytest import approx

from devices.errors import InputError
from tests.support.loops import Run
from tests.support.observing import samples
from tests.support.sites import MONDAY_S, make_site, solve

GRID = {"kind": "grid", "import_price": 0.1}
HEAT = {"kind": "load", "carrier": "heat", "power_kw": "heat_kw"}
BOILER = {"kind": "boiler", "capacity_kw": 100, "efficiency": 1, "fuel_price": 0.2}
RECOVERY = {"kind": "converter", "capacity_kw": 50}
RECOVERY |= {"gives": {"heat": 1.5, "cooling": 1}, "takes": {"electricity": 0.5}}
PLANT = {
    "grid": GRID,
    "recovery": RECOVERY,
    "boiler": BOILER,
    "chiller": {"kind": "electric_chiller", "capacity_kw": 100, "cop": 4},
    "heating": HEAT,
    "cooling": {"kind": "load", "carrier": "cooling", "power_kw": 20},
}


def test_heat_recovery_runs_as_far_as_both_products_are_wanted():
    plan = solve(PLANT, {"heat_kw": [15, 60]})
    assert plan.schedule["recovery"]["power_kw"] == approx([10, 20])
    assert plan.schedule["recovery"]["heat_kw"] == approx([15, 30])
    assert plan.expected_cost == approx(0.1 * (30 * 0.5 + 10 / 4) + 0.2 * 30)


def test_it_backs_off_when_its_by_product_is_not_wanted_after_all():
    site = make_site(PLANT, series={"heat_kw": {"typical": 60}}, simulation={"ideal": True})
    run = Run(site, {"heat_kw": samples(MONDAY_S, [15, 15])}).hours(1)
    assert run.read("recovery") + run.read("chiller") == approx([10, 10], abs=0.05)
    assert not run.plant.violations


def test_fuel_and_a_product_with_no_ratio_of_one():
    burner = {"kind": "converter", "capacity_kw": 50, "gives": {"heat": 0.8}, "fuel_price": 0.3}
    devices = {
        "grid": GRID,
        "it": burner | {"takes": {"fuel": 1, "electricity": 0.1}},
        "heating": HEAT,
    }
    site = make_site(devices, series={"heat_kw": {"typical": 9}}, simulation={"ideal": True})
    run = Run(site, {"heat_kw": samples(MONDAY_S, [8, 8])}).hours(1)
    assert run.plant.cost == approx(10 * 0.3 + 1 * 0.1)
    assert solve(devices, {"heat_kw": [8]}).expected_cost == approx(run.plant.cost)


def test_a_minimum_load_is_kept_by_filling_a_store():
    tank = {
        "kind": "storage",
        "carrier": "heat",
        "capacity_kwh": 90,
        "initial_kwh": 0,
        "end_price": 0,
    }
    tank |= {"charge_kw": 50, "discharge_kw": 50, "charge_efficiency": 1, "discharge_efficiency": 1}
    devices = {"boiler": BOILER | {"minimum_kw": 30}, "tank": tank, "heating": HEAT}
    assert solve(devices, {"heat_kw": [10] * 3}).schedule["boiler"]["power_kw"] == approx(
        [30, 0, 0]
    )


def test_with_no_store_a_small_demand_is_met_by_cycling():
    devices = {"boiler": BOILER | {"minimum_kw": 30}, "heating": HEAT}
    site = make_site(devices, series={"heat_kw": {"typical": 40}}, simulation={"ideal": True})
    run = Run(site, {"heat_kw": samples(MONDAY_S, [10, 10, 10, 50, 50])}).hours(4)
    assert run.read("boiler") == approx([10, 10, 10, 50])
    assert not run.plant.violations and not run.alarms()


def test_wind_that_is_given_as_a_power_is_learned_from_its_own_readings():
    wind = {"kind": "wind", "capacity_kw": 30, "available_kw": "wind_kw"}
    site = make_site(
        {"grid": GRID, "mill": wind}, series={"wind_kw": {"typical": 5}}, simulation={"ideal": True}
    )
    run = Run(site, {"wind_kw": samples(MONDAY_S, [20, 40, 20, 20])}).hours(3)
    assert run.read("mill") == [20, 30, 20]
    step = site.timeline.step_of(MONDAY_S)
    assert run.loop.observations.series.history("wind_kw", step, step + 2) == approx([20, 30])


@pytest.mark.parametrize(
    ("device", "words"),
    [
        (RECOVERY | {"takes": {"heat": 1}}, "both gives and takes"),
        (RECOVERY | {"takes": {"fuel": 1}}, "fuel_price go together"),
        (RECOVERY | {"fuel_price": 1}, "fuel_price go together"),
        (BOILER | {"minimum_kw": 101}, "above capacity_kw"),
        ({"kind": "wind", "capacity_kw": 1}, "either speed_m_s or available_kw"),
    ],
)
def test_a_nameplate_that_cannot_be_is_refused(device, words):
    with pytest.raises(InputError, match=words):
        make_site({"grid": GRID, "it": device})
