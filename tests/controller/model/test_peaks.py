"""How plans treat demand charges: the days beyond tomorrow, the learned peak, and the reserve."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controller.model.assets import make_assets
from controller.model.peaks.costs import NEEDS_NOTE, lowest_daily_kw
from controller.model.peaks.outlook import peak_outlooks
from controller.strategies.planners import make_solver
from devices.demand_charges import DemandCharge
from devices.errors import HubkeeperError
from tests.support.commands import hubkeeper
from tests.support.loops import Run
from tests.support.observing import samples
from tests.support.sites import HOUR_S, MONDAY_S, make_problem, make_site, solve, write_site

LOAD = {"kind": "load", "power_kw": "load_kw"}
LOSSLESS = {"kind": "storage", "charge_efficiency": 1, "discharge_efficiency": 1, "initial_kwh": 0}
BATTERY = LOSSLESS | {"capacity_kwh": 40, "charge_kw": 40, "discharge_kw": 40, "wear_price": 0.001}
TIERS = [{"up_to_kw": 20, "price": 10}, {"up_to_kw": 45, "price": 30}, {"price": 900}]
TWO_PRICES = {"00:00": 0.1, "01:00": 0.5}
WEEK_HOURS = 168


def devices_with(charge, battery=BATTERY, **keys):
    grid = {"kind": "grid", "import_price": 0.2, "export_limit_kw": 0, "demand_charges": [charge]}
    return {"grid": grid | keys, "load": LOAD, "battery": battery}


def imports_kw(devices, load_kw, **options):
    return solve(devices, {"load_kw": load_kw}, **options).schedule["grid"]["power_kw"]


def test_all_of_a_tier_is_used_and_no_more():
    devices = devices_with({"tiers": TIERS}, BATTERY | {"end_price": 0}, import_price=TWO_PRICES)
    assert imports_kw(devices, [20, 40]) == approx([44.775, 15.225])


def test_a_higher_tier_is_bought_where_it_pays():
    prices = {"00:00": 0.1, "01:00": 99}
    devices = devices_with({"tiers": TIERS}, BATTERY | {"end_price": 0}, import_price=prices)
    assert imports_kw(devices, [20, 40]) == approx([60, 0])


def test_outside_the_window_the_import_is_free():
    devices = devices_with({"price_per_kw": 10, "window": {"01:00": 1, "09:00": 0}})
    assert imports_kw(devices, [20, 50]) == approx([60, 10])


@pytest.mark.parametrize(("past_kw", "level_kw"), [([], 5), ([4, 3], 5), ([7], 4), ([7, 6, 1], 2)])
def test_later_days_make_up_for_a_high_one(past_kw, level_kw):
    assert lowest_daily_kw(DemandCharge(price_per_kw=1, peaks=3), past_kw, 5) == approx(level_kw)


@pytest.mark.parametrize(
    ("keys", "days_left", "first_kw"),
    [({}, 30, 60), ({}, 1 / 12, 30), ({"expected_peak_kw": 45}, 30, 45)],
)
def test_it_does_not_fight_for_a_peak_that_the_month_will_pass(keys, days_left, first_kw):
    battery = BATTERY | {"end_price": 0}
    devices = devices_with(
        {"price_per_kw": 10},
        battery,
        import_price={"00:00": 0.1, "01:00": 0.5, "22:00": 0.1, "23:00": 0.5},
        **keys,
    )
    notes = {NEEDS_NOTE: {"weeks_kw": {"grid 0": [80, 82, None, 81]}}}
    start_s = MONDAY_S + round((30 - days_left) * 24) * HOUR_S
    assert imports_kw(devices, [20, 40], notes=notes, start_s=start_s)[0] == approx(first_kw)


@pytest.mark.parametrize(("paid_kw", "level_kwh"), [(10, 25), (14, 9), (30, 0)])
def test_the_reserve_is_what_the_room_below_the_peak_does_not_cover(paid_kw, level_kwh):
    battery = BATTERY | {"initial_kwh": 40, "end_price": 0}
    devices = devices_with({"price_per_kw": 1000}, battery, expected_peak_kw=paid_kw)
    problem = make_problem(devices, {"load_kw": [10] * 6})
    problem = replace(
        problem,
        scenarios=replace(problem.scenarios, surges_kwh={"electricity": 25}),
    )
    plan = make_solver(problem.site).plan(problem)
    assert plan.schedule["battery"]["level_kwh"][-1] == approx(level_kwh)
    assert peak_outlooks(plan, problem)[0].reserve_kwh == approx(level_kwh)


def plan_of(folder, battery, *flags):
    """On a Monday, with power dear on Wednesdays."""
    prices = [{"days": "wed", "hours": 2}, {"days": "mon", "hours": 0.1}, {"hours": 0.2}]
    grid = {"kind": "grid", "import_price": prices, "export_limit_kw": 0}
    site = write_site(folder, {"grid": grid, "load": LOAD | {"power_kw": 5}, "battery": battery})
    return hubkeeper("plan", site, "--at", "2026-06-01", "--json", *flags).json


SLOW = LOSSLESS | {"capacity_kwh": 100, "charge_kw": 2, "discharge_kw": 5}


def test_a_slow_store_begins_to_fill_two_days_ahead(tmp_path):
    plan = plan_of(tmp_path, SLOW)
    assert len(plan["times"]) == len(plan["schedule"]["battery"]["power_kw"]) == 24
    assert plan["schedule"]["battery"]["level_kwh"][-1] == approx(48)
    assert plan["expected_cost"] == approx(24 * 7 * 0.1 - 48 * 0.075)


@pytest.mark.parametrize(
    ("keys", "flags", "last_kwh"),
    [
        ({"end_kwh": 7}, (), 7),
        ({"end_price": 0}, (), 0),
        ({}, ("--set", "horizon.until=end_of_day"), 0),
    ],
)
def test_a_site_that_says_how_its_plans_end_looks_no_further(tmp_path, keys, flags, last_kwh):
    plan = plan_of(tmp_path, SLOW | keys, *flags)
    assert plan["schedule"]["battery"]["level_kwh"][-1] == approx(last_kwh)


def working_weeks_kw(seed, weeks):
    """Weekdays have eight busy hours, which are heavier on some days than on others."""
    random, days_kw = np.random.default_rng(seed), np.full((weeks, 7, 24), 5.0)
    days_kw[:, :5, 8:16] = random.uniform(12, 20, (weeks, 5, 1)) + random.normal(
        0, 1, (weeks, 5, 8)
    )
    return days_kw.ravel()


def closed_loop(load_kw, hours, battery=BATTERY):
    """The last week of `load_kw` begins on Monday."""
    devices = devices_with({"price_per_kw": 20}, battery, import_price={"07:00": 0.3, "22:00": 0.2})
    site = make_site(devices, series={"load_kw": {"typical": 9}}, simulation={"ideal": True})
    start_s = MONDAY_S - (len(load_kw) - WEEK_HOURS) * HOUR_S
    return Run(site, {"load_kw": samples(start_s, load_kw)}).hours(hours)


def test_the_peak_that_each_week_needed_is_learned_from_the_history():
    weeks_kw = np.repeat([10.0, 20, 30, 99], WEEK_HOURS)
    run = closed_loop(weeks_kw, 1, BATTERY | {"capacity_kwh": 0.1})
    *known, missing = run.controller.state.notes[NEEDS_NOTE]["weeks_kw"]["grid 0"]
    assert (known, missing) == (approx([30, 20, 10], abs=0.1), None)


def test_it_holds_a_level_from_the_months_first_day():
    load_kw = working_weeks_kw(1, 6)
    run = closed_loop(load_kw, 72)
    # The heaviest days need 15 kW, and so there is no gain in holding the first ones lower.
    assert 14 < max(run.read("grid")[:24]) <= max(run.read("grid")) < 17.5
    assert not run.plant.violations and not run.controller.fallbacks


def test_nothing_that_is_decided_depends_on_later_data():
    """The change comes after a midnight, and so the replay of the past is tested too."""
    load_kw, hours = working_weeks_kw(2, 6), 33
    changed_kw = load_kw.copy()
    changed_kw[hours - WEEK_HOURS :] *= 3
    one, other = (closed_loop(each, hours + 2).decisions for each in (load_kw, changed_kw))
    assert one[0].situation.problem.tail and one[0].situation.problem.scenarios.surges_kwh
    assert [each.setpoints for each in one[: hours + 1]] == [
        each.setpoints for each in other[: hours + 1]
    ]
    assert one[-1].setpoints != other[-1].setpoints


def test_followers_are_told_the_interval_and_the_limit():
    devices = devices_with(
        {"price_per_kw": 9, "interval_minutes": 30}, import_limit_kw=70, expected_peak_kw=30
    )
    site = make_site(devices, timezone="Asia/Kathmandu", series={"load_kw": {"typical": 9}})
    start_s = site.timeline.parse("2026-06-01")
    entry = Run(site, start_s=start_s).hours(1).decisions[0].setpoints["battery"].schedule[0]
    assert (entry.ceiling_kw, entry.interval_s, entry.limit_kw) == approx((30, 1800, 70))
    assert entry.interval_from == start_s


def test_the_page_of_a_plan_shows_the_peak_the_level_and_the_reserve(tmp_path):
    hubkeeper("init", "workshop", tmp_path)
    flags = "--at", "2026-06-01T09:00", "--json", "--report", tmp_path / "plan.html"
    flags += "--set", "devices.grid.demand_charges.0.minimum_kw=50"
    flags += "--set", 'devices.grid.demand_charges.0.window={"06:00": 1, "22:00": 0}'
    (charge,) = hubkeeper("plan", tmp_path, *flags).json["demand_charges"]
    assert charge["peak_kw"] == 0 and charge["defended_kw"][0] == 50
    assert charge["defended_kw"][13:21] == [None] * 8
    page = (tmp_path / "plan.html").read_text()
    assert all(words in page for words in ("Peak this month", "Level defended", "Reserve"))


def test_a_replay_that_fails_is_tried_once_a_day_and_stops_no_plan(monkeypatch):
    def fail(*_):
        raise HubkeeperError("the solver ran out of time")

    monkeypatch.setattr("controller.strategies.foresight.plan_with_foresight", fail)
    decisions = closed_loop(working_weeks_kw(1, 3), 3).decisions
    assert [[alarm.subject for alarm in each.alarms] for each in decisions] == [["peaks"], [], []]
    assert all(each.status == "optimal" for each in decisions)


def test_a_store_that_holds_its_power_does_not_charge_on_wind_that_may_drop():
    mill = {"kind": "wind", "capacity_kw": 100, "available_kw": "wind_kw"}
    devices = devices_with(
        {"price_per_kw": 50}, BATTERY | {"setpoint": "power"}, export_limit_kw=99
    )
    series = {"load_kw": [10, 10], "wind_kw": [[60, 0], [70, 0]]}
    charges_kw = solve(devices | {"mill": mill}, series).schedule["battery"]["power_kw"]
    assert charges_kw[0] == approx(-0.2 * 50)


def test_a_dear_load_that_is_higher_than_planned_does_not_get_the_reserve():
    battery = BATTERY | {"initial_kwh": 40, "end_price": 0}
    tiers = [{"up_to_kw": 10 / 0.995, "price": 0}, {"price": 1000}]
    problem = make_problem(devices_with({"tiers": tiers}, battery), {"load_kw": [10]})
    problem = replace(problem, scenarios=replace(problem.scenarios, surges_kwh={"electricity": 25}))
    plan = make_solver(problem.site).plan(problem)
    (command,) = make_assets(problem.site)["battery"].commands(plan, problem, 1)
    assert (command.power_kw, command.maximum_kw) == approx((10, 15))
