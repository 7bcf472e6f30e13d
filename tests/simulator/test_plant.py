"""The simulated plant, where it departs from the plan's equations and where it must not."""

import pytest
from pytest import approx

from devices import parse_kind
from simulator.plant.base import Tick
from simulator.plant.hub import Plant
from tests.support.loops import Run
from tests.support.sites import make_site

GRID = {"kind": "grid", "import_price": 1}
PRICES = {"grid": {"import_price": 1, "export_price": 0}, "it": {"fuel_price": 1}}
ENGINE = {
    "kind": "generator",
    "capacity_kw": 100,
    "minimum_kw": 20,
    "electric_efficiency": 0.4,
    "fuel_price": 1,
}
STORE = {
    "kind": "storage",
    "capacity_kwh": 10,
    "initial_kwh": 5,
    "charge_kw": 10,
    "discharge_kw": 10,
}


def played(nameplate, powers_kw, ideal=False, minutes=1):
    """The plant after a tick at each of these commands, and the device's power in each."""
    plant, achieved = Plant({"grid": parse_kind(GRID), "it": parse_kind(nameplate)}, ideal), []
    for number, power_kw in enumerate(powers_kw):
        plant.begin(Tick(60.0 * minutes * number, minutes / 60), PRICES)
        plant.tell("it", {"power_kw": power_kw})
        plant.finish()
        achieved.append(plant.devices["it"].readings["power_kw"])
    plant.close_step(0)
    return plant, achieved


@pytest.mark.parametrize(
    ("ideal", "power_kw", "fuel"), [(True, 50, 125), (False, 100, 250), (False, 50, 135)]
)
def test_an_engine_meets_its_nameplate_at_full_load_and_does_worse_below(ideal, power_kw, fuel):
    assert played(ENGINE, [power_kw], ideal, minutes=60)[0].cost == approx(fuel)


def test_an_engine_ramps_and_will_not_stop_too_soon():
    engine = ENGINE | {"ramp_kw_per_hour": 600, "minimum_uptime_hours": 1}
    plant, achieved = played(engine, [100, 100, 100, 0, 0, 0])
    assert achieved == approx([20, 30, 40, 30, 20, 20])
    assert [violation.what for violation in plant.violations] == [
        "told to ramp too fast",
        "told to stop too soon",
    ]


def test_a_command_beyond_the_nameplate_is_a_violation():
    assert not played(STORE, [10, -10])[0].violations
    assert [each.what for each in played(STORE, [11])[0].violations] == [
        "told to exceed its nameplate"
    ]


@pytest.mark.parametrize("ideal", [True, False])
def test_a_store_stops_at_its_ends_and_never_makes_energy(ideal):
    plant, achieved = played(STORE, [-10] * 60 + [10] * 120, ideal)
    taken_kwh, given_kwh = -sum(achieved[:60]) / 60, sum(achieved[60:]) / 60
    assert (achieved[59], achieved[-1]) == approx((0, 0))
    assert (taken_kwh, given_kwh) == approx((5 / 0.95, 10 * 0.95), rel=1e-9 if ideal else 0.01)
    assert plant.devices["it"].readings["state_of_charge"] == approx(0)


def test_heat_that_has_nowhere_to_go_is_a_violation():
    plant, _ = played(ENGINE | {"kind": "chp", "recovery_efficiency": 0.8}, [100] * 5)
    assert [(each.subject, each.what) for each in plant.violations] == [
        ("heat", "surplus with nowhere to go")
    ]
    assert plant.violations[0].energy_kwh == approx(0.8 * 150 * 5 / 60)


@pytest.mark.parametrize(("operation", "breaks"), [("optimised", True), ("heat_limited", False)])
def test_a_heat_limited_chp_turns_down_when_the_forecast_was_too_high(operation, breaks):
    chp = ENGINE | {"kind": "chp", "recovery_efficiency": 0.8, "minimum_kw": 0, "fuel_price": 0.05}
    devices = {
        "grid": GRID,
        "chp": chp | {"operation": operation},
        "heater": {"kind": "electric_heater", "capacity_kw": 100, "efficiency": 1},
        "lights": {"kind": "load", "power_kw": 200},
        "rooms": {"kind": "load", "carrier": "heat", "power_kw": "heat_kw"},
    }
    site = make_site(devices, series={"heat_kw": {"typical": 40}}, uncertainty={"scenarios": 1})
    run = Run(site).hours(8)
    assert bool(run.plant.violations) == breaks
    assert min(run.read("chp")) > 10


def test_the_seed_fixes_the_weather_the_loads_and_the_noise():
    def cost(seed):
        devices = {"grid": GRID, "load": {"kind": "load", "power_kw": "kw"}, "battery": STORE}
        site = make_site(devices, series={"kw": {"typical": 9}}, simulation={"seed": seed})
        return Run(site).hours(2).plant.cost

    assert cost(1) == cost(1) != cost(2)
