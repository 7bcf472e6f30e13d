import time
from datetime import datetime

import pytest
from pytest import approx

from tests.support.commands import hubkeeper
from tests.support.sites import MONDAY_S, make_site, solve, write_site

LOAD = {"kind": "load", "power_kw": "load_kw"}
BATTERY = {
    "kind": "storage",
    "capacity_kwh": 100,
    "charge_kw": 50,
    "discharge_kw": 50,
    "initial_kwh": 0,
    "end_price": 0,
    "wear_price": 0.01,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}


def grid(**keys):
    return {"kind": "grid", "import_price": 1} | keys


def test_import_and_export_have_their_own_prices():
    pv = {"kind": "pv", "capacity_kw": 10, "available_kw": "pv_kw"}
    devices = {"grid": grid(export_price=0.25), "load": LOAD, "pv": pv}
    assert solve(devices, {"load_kw": [4, 4], "pv_kw": [0, 8]}).objective == approx(3)


def test_where_export_pays_more_than_import_it_does_not_do_both_at_once():
    devices = {"grid": grid(export_price=2, import_limit_kw=50, export_limit_kw=50), "load": LOAD}
    assert solve(devices, {"load_kw": [4, 4]}).objective == approx(8)


def test_a_store_keeps_the_import_within_its_limit():
    devices = {"grid": grid(import_limit_kw=30), "load": LOAD, "battery": BATTERY}
    assert solve(devices, {"load_kw": [10, 50]}).schedule["grid"]["power_kw"] == approx([30, 30])


def test_wind_follows_its_power_curve_and_is_curtailed_at_the_export_limit():
    wind = {"kind": "wind", "capacity_kw": 90, "speed_m_s": "wind_m_s", "curtailable": True}
    devices = {"grid": grid(export_price=1, export_limit_kw=60), "wind": wind}
    schedule = solve(devices, {"wind_m_s": [2, 7.5, 15, 26]}).schedule["wind"]
    assert schedule["power_kw"] == approx([0, 45, 60, 0])
    assert schedule["curtailed_kw"] == approx([0, 0, 30, 0])


@pytest.mark.parametrize(
    ("peak_kw", "imported_kw"), [(0, [40, 40]), (55, [25, 55]), (80, [10, 70])]
)
def test_no_money_is_spent_to_stay_below_the_months_peak_so_far(peak_kw, imported_kw):
    devices = {"grid": grid(peak_price_per_kw=10), "load": LOAD, "battery": BATTERY}
    month = float(make_site({"grid": grid()}).timeline.local_months(MONDAY_S))
    states = {"grid": {"peak_kw": peak_kw, "month": month}}
    plan = solve(devices, {"load_kw": [10, 70]}, states=states)
    assert plan.schedule["grid"]["power_kw"] == approx(imported_kw)


def plan_in_berlin(tmp_path, day):
    devices = {
        "grid": grid(import_price={"00:00": 1, "06:00": 5, "07:00": 1}),
        "load": {"kind": "load", "power_kw": 1},
    }
    site = write_site(tmp_path, devices, timezone="Europe/Berlin", horizon={"until": "end_of_day"})
    return hubkeeper("plan", site, "--at", day, "--json").json


@pytest.mark.parametrize(("day", "steps"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_on_a_clock_change_the_tariff_keeps_to_the_local_clock(tmp_path, day, steps):
    plan = plan_in_berlin(tmp_path, day)
    assert len(plan["times"]) == steps
    by_hour = zip(plan["times"], plan["marginal_prices"]["electricity"], strict=True)
    assert [datetime.fromisoformat(text).hour for text, price in by_hour if price > 2] == [6]
    assert plan["objective"] == approx(steps + 4)


def test_the_plan_is_the_same_in_any_time_zone_of_the_process(tmp_path, monkeypatch):
    plans = []
    for zone in ("UTC", "Pacific/Auckland"):
        with monkeypatch.context() as patch:
            patch.setenv("TZ", zone)
            time.tzset()
            plans.append(plan_in_berlin(tmp_path, "2026-10-25") | {"seconds": 0})
        time.tzset()
    assert plans[0] == plans[1]
