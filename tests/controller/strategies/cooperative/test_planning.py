"""Small communities whose answers are obvious."""

import numpy as np
import pytest
from pytest import approx

from controller.control.plan_check import check_plan
from controller.strategies.planners import make_solver
from devices.errors import InputError
from tests.support.loops import Run
from tests.support.sites import make_problem, make_site

GRID = {"kind": "grid", "import_price": 1, "export_price": 0.2}
PAIR = {
    "grid": GRID,
    "a.load": {"kind": "load", "power_kw": 10},
    "b.pv": {"kind": "pv", "capacity_kw": 20, "available_kw": 6},
}
CHP = {
    "kind": "chp",
    "capacity_kw": 50,
    "electric_efficiency": 0.4,
    "recovery_efficiency": 1,
    "fuel_price": 0.1,
    "operation": "follow_thermal",
}
HUB = PAIR | {"a.heat": {"kind": "load", "carrier": "heat", "power_kw": 3}, "chp": CHP}
OPERATOR = {"devices": ["chp"], "heat_price": 0.5}


def sections(**community):
    return {"strategy": "cooperative", "community": {"members": {"a": {}, "b": {}}} | community}


def planned(devices, series=None, steps=None, **community):
    problem = make_problem(
        devices, series, steps, sections=sections(**community), notes={"compare": 1}
    )
    plan = make_solver(problem.site).plan(problem)
    check_plan(plan, problem)
    return plan


def column(plan, key):
    return [each[key] for each in plan.details["members"].values()]


@pytest.mark.parametrize(("rule", "shares"), [("dual", [10, -6]), ("nucleolus", [7.6, -3.6])])
def test_a_neighbours_surplus_saves_the_gap_between_the_two_prices(rule, shares):
    plan = planned(PAIR, steps=1, rule=rule)
    assert plan.objective == approx(4)
    assert column(plan, "alone") == approx([10, -1.2])
    assert column(plan, "share") == approx(shares)
    assert plan.details["internal_prices"]["electricity"] == approx([1])


def test_the_hub_follows_the_heat_and_sells_its_power_to_members_first():
    plan = planned(HUB, steps=1, operator=OPERATOR)
    assert plan.objective == approx(4 + 3 * 0.5)
    assert [plan.schedule[name]["power_kw"][0] for name in ("chp", "grid")] == approx([2, 2])
    profits = {"profit": 1.5 + 2 * 1 - 0.5, "profit_alone": 1.5 + 2 * 0.2 - 0.5}
    assert plan.details["operator"] == approx(profits)


@pytest.mark.parametrize(("devices", "operator"), [(HUB, OPERATOR), (PAIR, {})])
def test_a_price_cut_moves_money_from_the_operator_to_the_members(devices, operator):
    full, cut = (planned(devices, steps=1, operator=operator | {"price_cut": c}) for c in (0, 0.5))
    assert full.objective - cut.objective == approx(4 * 0.4)
    assert full.details["operator"]["profit"] - cut.details["operator"]["profit"] == approx(4 * 0.4)
    assert column(cut, "alone") == approx(column(full, "alone"))


def flexible(usual):
    return {"kind": "flexible_load", "capacity_kw": 50, "usual_kw": usual}


@pytest.mark.parametrize(("keep", "powers_kw"), [(True, [10, 2, 0]), (False, [12, 0, 0])])
def test_the_usual_peak_is_kept(keep, powers_kw):
    devices = PAIR | {"grid": GRID | {"import_price": "price"}, "a.car": flexible("usual")}
    plan = planned(devices, {"price": [1, 2, 3], "usual": [0, 2, 10]}, keep_usual_peak=keep)
    assert plan.schedule["a.car"]["power_kw"] == approx(powers_kw, abs=1e-4)


def test_among_equally_cheap_schedules_it_takes_the_nearest_to_habit():
    devices = PAIR | {"grid": GRID | {"import_price": "price"}, "a.car": flexible("usual")}
    plan = planned(devices, {"price": [1, 1, 3], "usual": [1, 5, 4]}, keep_usual_peak=False)
    assert plan.schedule["a.car"]["power_kw"] == approx([3, 7, 0], abs=1e-4)


def test_who_contributes_more_is_moved_less():
    devices = {
        "grid": GRID | {"import_price": "price"},
        "a.pv": {"kind": "pv", "capacity_kw": 50, "available_kw": "sun"},
        "a.car": flexible("usual"),
        "b.load": {"kind": "load", "power_kw": "demand"},
        "c.car": flexible("usual"),
    }
    series = {"price": [1, 1, 1], "usual": [0, 6, 0], "sun": [44, 0, 0], "demand": [40, 0, 0]}
    plan = planned(devices, series, members=dict.fromkeys("abc"), keep_usual_peak=False)
    moved_kw = [plan.schedule[name]["power_kw"][0] for name in ("a.car", "c.car")]
    assert sum(moved_kw) == approx(4, abs=1e-3)
    assert moved_kw[0] < 1 < moved_kw[1]


@pytest.mark.parametrize("seed", range(4))
def test_dual_shares_are_in_the_core_of_random_convex_communities_with_risk(seed):
    random, names = np.random.default_rng(seed), "abcd"
    store = {"kind": "storage", "capacity_kwh": 30, "charge_kw": 9, "discharge_kw": 9}
    grid = GRID | {"import_price": "price", "export_price": 0.05, "peak_price_per_kw": 0.5}
    devices = {"grid": grid, "battery": store | {"lease_price": 0.01}, "a.battery": store}
    series = {"price": random.uniform(0.2, 1, 5)}
    for name in names:
        devices[f"{name}.load"] = {"kind": "load", "power_kw": f"{name}_kw"}
        devices[f"{name}.pv"] = {"kind": "pv", "capacity_kw": 30, "available_kw": f"{name}_sun"}
        devices[f"{name}.car"] = flexible(2)
        series |= {
            f"{name}_kw": random.uniform(0, 9, (3, 5)),
            f"{name}_sun": random.uniform(0, 12, (3, 5)),
        }
    members = {name: {"share": random.uniform(1, 4)} for name in names}
    risk = {"uncertainty": {"risk_weight": 0.5, "confidence": 0.6}}
    settings = sections(members=members, keep_usual_peak=False) | risk
    problem = make_problem(devices, series, sections=settings, notes={"compare": 1}, day_ahead=True)
    plan = make_solver(problem.site).plan(problem)
    assert plan.details["worst_excess"] < 1e-6
    assert sum(column(plan, "share")) == approx(plan.objective, abs=1e-2)


def test_a_common_engine_that_switches_is_shared_in_parts():
    engine = {"kind": "generator", "capacity_kw": 20, "minimum_kw": 16, "electric_efficiency": 0.5}
    devices = PAIR | {
        "b.pv": PAIR["a.load"],
        "engine": engine | {"fuel_price": 0.25, "start_cost": 2},
    }
    plan = planned(devices, steps=1)
    assert plan.objective == approx(12)
    assert column(plan, "alone") == approx([6, 6])
    assert column(plan, "share") == approx([6, 6])


def test_a_flexible_load_gets_its_energy_in_its_window_on_each_day():
    car = {
        "kind": "flexible_load",
        "capacity_kw": 4,
        "daily_kwh": 12,
        "window": {"08:00": 1, "20:00": 0},
    }
    devices = PAIR | {"grid": GRID | {"import_price": {"00:00": 0.5, "08:00": 1, "17:00": 0.9}}}
    site = make_site(
        devices | {"a.car": car}, **sections(keep_usual_peak=False), simulation={"ideal": True}
    )
    run = Run(site).hours(48)
    assert run.read("a.car") == approx(2 * ([0] * 17 + [4] * 3 + [0] * 4), abs=1e-3)
    assert run.decisions[17].messages["prices/b"].prices["electricity"][0].price == approx(0.9)


@pytest.mark.parametrize(
    ("devices", "community", "words"),
    [
        (PAIR, {"members": {"a": {}, "c": {}}}, "members.c: it has no devices"),
        (PAIR, {"members": {"a": {}, "b": {"devices": ["*.load"]}}}, "belongs to both a and b"),
        (PAIR, {"members": {"a": {"devices": ["grid"]}}}, "serves everyone"),
        (PAIR, {"members": {"a": {"devices": ["b.*", "a.lod"]}}}, "did you mean a.load"),
        (HUB, {"operator": {"devices": ["chp"]}}, "give heat_price"),
        (PAIR, {"members": {"operator": {"devices": ["a.*"]}}}, "choose another"),
        (HUB, {"operator": {"devices": ["cchp"]}}, "did you mean chp"),
        (
            HUB | {"chp": CHP | {"fuel_markup": 1.2}},
            {"operator": OPERATOR},
            "common to a community",
        ),
    ],
)
def test_a_community_that_cannot_work_is_refused(devices, community, words):
    with pytest.raises(InputError, match=words):
        make_site(devices, **sections(**community))


def test_no_penalty_gets_into_shares_or_prices_when_the_connection_is_too_small():
    devices = PAIR | {
        "grid": GRID | {"import_limit_kw": 2, "export_limit_kw": 1},
        "b.pv": PAIR["b.pv"] | {"available_kw": {"00:00": 0, "01:00": 15}},
        "a.car": {"kind": "flexible_load", "capacity_kw": 4, "daily_kwh": 10},
    }
    plan = planned(devices, steps=2)
    assert max(map(abs, column(plan, "share"))) < 40
    assert max(map(abs, plan.details["internal_prices"]["electricity"])) <= 2


@pytest.mark.parametrize(("grid", "connected"), [({"import_limit_kw": 1}, 1), ({}, 0)])
def test_the_operators_engine_serves_members_beyond_the_limit_and_in_an_outage(grid, connected):
    engine = {"kind": "generator", "capacity_kw": 20, "electric_efficiency": 0.5, "fuel_price": 1}
    load = PAIR["a.load"] | {"shedding": {"priority": 1}}
    problem = make_problem(
        PAIR | {"grid": GRID | grid, "engine": engine, "a.load": load},
        steps=2,
        states={"grid": {"connected": connected}},
        sections=sections(operator={"devices": ["engine"]}),
        notes={"compare": 1},
    )
    plan = make_solver(problem.site).plan(problem)
    check_plan(plan, problem)
    assert not plan.concessions
    assert plan.schedule["engine"]["power_kw"] == approx([4 - connected] * 2)


def test_members_leave_room_for_what_the_operators_chp_must_export():
    pv = PAIR["b.pv"] | {"available_kw": 15, "curtailable": True}
    devices = HUB | {"grid": GRID | {"export_limit_kw": 5}, "b.pv": pv}
    plan = planned(devices, steps=1, operator=OPERATOR)
    assert not plan.concessions
    assert plan.schedule["b.pv"]["power_kw"] == approx([13])
