"""Shifting within the day, and shedding on an island."""

import numpy as np
import pytest
from pytest import approx

from tests.support.live import small_site, step
from tests.support.loops import Run
from tests.support.sites import HOUR_S, MONDAY_S, make_site, solve
from tests.support.wire import Tap, serving

SHIFTING = {"down_fraction": 0.2, "up_fraction": 0.5}


def shifts(prices, carrier="electricity", start_s=MONDAY_S, **changes):
    devices = {
        "grid": {"kind": "grid", "carrier": carrier, "import_price": "price"},
        "load": {
            "kind": "load",
            "carrier": carrier,
            "power_kw": 10,
            "shifting": SHIFTING | changes,
        },
    }
    plan = solve(devices, {"price": prices}, start_s=start_s)
    return plan.schedule["load"]["shift_kw"], plan.expected_cost


@pytest.mark.parametrize("carrier", ["electricity", "heat", "cooling"])
def test_load_moves_from_dear_hours_to_cheap_ones_within_its_limits(carrier):
    assert shifts([5, 4, 3, 1], carrier)[0] == approx([-2, -2, -1, 5])


def test_compensation_is_paid_both_ways_and_can_outweigh_the_gain():
    assert shifts([3, 1], compensation_price=0.5)[1] == approx(40 - 4 + 2)
    assert shifts([3, 1], compensation_price=1.1)[0] == approx([0, 0])


def test_nothing_is_shifted_across_midnight():
    assert shifts([9, 8, 2, 1], start_s=MONDAY_S - 2 * HOUR_S)[0] == approx([-2, 2, -2, 2])


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_rolling_plans_pay_back_within_each_local_day(day, hours):
    devices = {
        "grid": {"kind": "grid", "import_price": {"00:00": 3, "12:00": 1}},
        "load": {"kind": "load", "power_kw": 10, "shifting": SHIFTING},
    }
    site = make_site(devices, timezone="Europe/Berlin", simulation={"ideal": True})
    run = Run(site, start_s=site.timeline.parse(day)).hours(hours + 24)
    for shifts_kw in np.split(run.read("load", "shift_kw"), [hours]):
        assert shifts_kw[:11] == approx([-2] * 11)
        assert shifts_kw.sum() == approx(0, abs=1e-6)


def test_what_was_shifted_is_remembered_across_a_restart(tmp_path, mosquitto):
    house = {"kind": "load", "power_kw": 10, "capacity_kw": 100, "shifting": SHIFTING}
    site = small_site(tmp_path, {"house": house})
    with Tap(mosquitto.url) as tap:
        with serving(site, mosquitto.url):
            step(tap, 22, house={"power_kw": 8, "shift_kw": -2, "interval_s": 2 * HOUR_S})
        with serving(site, mosquitto.url):
            plan = step(tap, 23, house={"power_kw": 10, "shift_kw": 0, "interval_s": HOUR_S})
        setpoint = tap.wait("devices/house/setpoint", lambda each: each["id"] == plan["id"])
    assert setpoint["schedule"][0]["settings"] == approx({"shift_kw": 4})


ISLAND = {
    "engine": {"kind": "generator", "capacity_kw": 22, "electric_efficiency": 0.3, "fuel_price": 1},
    "clinic": {"kind": "load", "power_kw": 10},
    "homes": {"kind": "load", "power_kw": 10, "shedding": {"priority": 2}},
    "pool": {"kind": "load", "power_kw": 10, "shedding": {"priority": 1, "fraction": 0.5}},
}


def test_loads_are_shed_by_priority_and_the_plan_says_so():
    plan = solve(ISLAND, steps=1)
    assert [plan.schedule[name]["power_kw"][0] for name in ("clinic", "homes", "pool")] == approx(
        [10, 7, 5]
    )
    assert "Up to 5 kW of pool are shed" in " ".join(each.message for each in plan.concessions)


def test_no_price_is_high_enough_to_shed():
    plan = solve(ISLAND | {"grid": {"kind": "grid", "import_price": 500}}, steps=1)
    assert not plan.concessions


def test_in_an_outage_the_site_runs_as_an_island_and_then_returns(tmp_path):
    (tmp_path / "faults.yaml").write_text(
        "- {fault: outage, device: grid, after_hours: 1.55, hours: 3}"
    )
    devices = ISLAND | {"grid": {"kind": "grid", "import_price": 0.3}}
    run = Run(make_site(devices, tmp_path, simulation={"faults_file": "faults.yaml"})).hours(6)
    assert run.read("engine") == approx([0, 22, 22, 22, 0, 0], abs=0.2)
    assert run.read("pool") == approx([10, 5, 5, 5, 10, 10])
    # Only the minutes until the next report go short.
    assert [violation.time_s for violation in run.plant.violations] == [MONDAY_S + HOUR_S]
    assert {"outage", "shed"} <= run.alarms()
