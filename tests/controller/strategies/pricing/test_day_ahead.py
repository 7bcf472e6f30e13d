import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from controller.control.plan_check import check_plan
from controller.strategies.planners import make_solver
from controller.strategies.pricing.book import for_prices
from devices.errors import InputError
from simulator.agent import plan_electricity, plan_rooms
from tests.controller.strategies.pricing.tiny import electric_case
from tests.support.commands import hubkeeper
from tests.support.sites import make_problem, make_site, shared

GRID = {"kind": "grid", "import_price": "cap", "export_price": 0}
# It buys 20 − 2 × price, and no less than 2.
SHOP = {"kind": "customer", "usual_kw": 20, "discomfort": 0.25, "flexibility": 0.9}
PV = {"kind": "pv", "capacity_kw": 100, "available_kw": "pv"}
ROOMS = {
    "carrier": "heat",
    "capacity_kwh_per_k": 4,
    "resistance_k_per_kw": 1,
    "outdoor_c": "outdoor",
    "wanted_c": 21,
    "minimum_c": 18,
    "maximum_c": 23,
    "discomfort": 0.8,
}
HEAT = {
    "network": {"kind": "grid", "carrier": "heat", "import_price": "cap"},
    "boiler": {"kind": "boiler", "capacity_kw": 60, "efficiency": 1, "fuel_price": 0.3},
}


def pose(devices, series, sections=None, **pricing):
    sections = {"strategy": "pricing", "pricing": pricing} | (sections or {})
    return for_prices(make_problem(devices, series, sections=sections))


def solve(problem, deadline_s=None):
    plan = make_solver(problem.site).plan(problem, deadline_s)
    check_plan(plan, problem)
    return plan


def sell(customers, cap=(8,), pv=(100,), **pricing):
    return solve(pose({"grid": GRID, "pv": PV} | customers, {"cap": cap, "pv": pv}, **pricing))


def prices_of(plan, name="shop", carrier="electricity"):
    return plan.details["prices"][name][carrier]


def test_with_free_energy_it_asks_the_monopoly_price_up_to_the_outside_price():
    plan = sell({"shop": SHOP}, cap=[8, 3], pv=[100, 100])
    assert prices_of(plan) == approx([5, 3], abs=0.02)
    assert plan.objective == approx(5 * 10 + 3 * 14, rel=1e-4)
    assert plan.details["bills"] == {"shop": approx(plan.objective)}


def test_what_it_cannot_make_is_left_to_the_network_at_the_outside_price():
    plan = sell({"shop": SHOP}, cap=[4], pv=[5], resale=False)
    assert (prices_of(plan), plan.objective) == ([4], approx(20))
    assert plan.schedule["shop"]["power_kw"] == approx([12])
    assert plan.schedule["grid"]["power_kw"] == approx([7])


def test_without_resale_a_discount_never_draws_demand_that_must_be_imported():
    devices = {"grid": GRID, "pv": PV, "shop": SHOP}
    series = {"cap": [8], "pv": [[100], [100], [100], [7]]}
    assert prices_of(solve(pose(devices, series))) == approx([6], abs=0.02)
    assert prices_of(solve(pose(devices, series, resale=False))) == approx([6.5])


def test_a_customer_with_no_way_out_can_be_charged_more_than_the_network_asks():
    rules = {"electricity": {"maximum_price": 8}}
    assert prices_of(sell({"shop": SHOP}, cap=[3], carriers=rules)) == [3]
    captive = sell({"shop": SHOP | {"outside": False}}, cap=[3], carriers=rules)
    assert prices_of(captive) == approx([5], abs=0.02)


def test_one_price_for_all_lies_between_those_that_each_would_get():
    customers = {"shop": SHOP, "mill": SHOP | {"usual_kw": 28}}
    apart, together = sell(customers), sell(customers, uniform=True)
    assert prices_of(apart, "mill") == approx([7], abs=0.03)
    assert prices_of(together) == prices_of(together, "mill") == approx([6], abs=0.03)
    assert (apart.objective, together.objective) == approx((148, 144), rel=1e-4)


def test_like_customers_under_one_price_are_each_served_and_billed():
    plan = sell({"shop": SHOP, "twin": SHOP}, uniform=True)
    assert plan.details["bills"] == approx({"shop": 50, "twin": 50}, rel=1e-4)
    assert plan.objective == approx(100, rel=1e-4)


@pytest.mark.parametrize(("outside", "demand_kw"), [(True, 12), (False, 6)])
def test_a_line_limit_caps_what_the_hub_delivers(outside, demand_kw):
    plan = sell({"shop": SHOP | {"line_limit_kw": 6, "outside": outside}}, cap=[4])
    assert plan.schedule["shop"]["power_kw"] == approx([6])
    assert plan.schedule["shop"]["demand_kw"] == approx([demand_kw], abs=0.01)
    assert plan.objective == approx(24)


def test_the_average_cap_is_spent_where_it_earns_most():
    shop = SHOP | {"usual_kw": {"00:00": 20, "01:00": 28}}
    plan = sell(
        {"shop": shop}, [8, 8], [100, 100], carriers={"electricity": {"maximum_average_price": 4}}
    )
    assert prices_of(plan) == approx([3, 5], abs=0.03)
    assert np.mean(prices_of(plan)) <= 4 + 1e-9


def test_under_the_bill_cap_nobody_does_worse_than_on_the_reference_tariff():
    shop = SHOP | {"usual_kw": {"00:00": 20, "01:00": 28}}
    rules = {"electricity": {"reference_price": 4}}
    plan = sell({"shop": shop}, [8, 8], [100, 100], carriers=rules, bill_cap=True)

    def cost(prices):
        return sum(p * usual - p**2 for p, usual in zip(prices, (20, 28), strict=True))

    assert cost(prices_of(plan)) <= cost([4, 4]) + 1e-4
    assert plan.objective > 4 * 12 + 4 * 20 + 1


def test_a_reference_tariff_above_the_outside_price_counts_as_that_price():
    rules = {"electricity": {"reference_price": 7}}
    plan = sell({"shop": SHOP | {"line_limit_kw": 15}}, cap=[4], carriers=rules, bill_cap=True)
    assert (prices_of(plan), plan.objective) == ([4], approx(48, rel=1e-4))


def test_a_cap_that_even_the_floor_breaks_is_owned_up_to():
    rules = {"electricity": {"minimum_price": 3, "maximum_average_price": 2}}
    plan = sell({"shop": SHOP}, carriers=rules)
    assert prices_of(plan) == approx([3])
    assert [each.code for each in plan.concessions] == ["average_price_cap"]


def test_a_fixed_tariff_is_published_as_it_is():
    plan = sell({"shop": SHOP}, carriers={"electricity": {"fixed_price": 2}})
    assert (prices_of(plan), plan.objective, plan.gap) == ([2], approx(32), approx(0, abs=1e-6))


def test_prices_are_the_same_in_any_currency():
    dear = sell({"shop": SHOP | {"discomfort": 250.0}}, cap=[8000, 3000], pv=[100, 100])
    assert prices_of(dear) == approx([5000, 3000], rel=0.005)


def test_rooms_outside_their_band_behind_a_thin_pipe_still_get_prices():
    home = {"kind": "customer", "outside": False}
    home["zone"] = ROOMS | {"initial_c": 10, "pipe_limit_kw": 25}
    plan = solve(pose(HEAT | {"home": home}, {"cap": [1] * 4, "outdoor": [0] * 4}))
    assert plan.schedule["home"]["heat_kw"][:3] == approx([25] * 3)
    assert plan.schedule["home"]["temperature_c"][0] == approx(13)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_the_replies_are_those_of_the_simulated_customer_and_no_prices_beat_the_bound(seed):
    random, steps = np.random.default_rng(seed), 5
    cap, limited = random.uniform(0.6, 2, steps), random.random() < 0.5
    series = {
        "cap": cap,
        "pv": random.uniform(0, 40, steps),
        "outdoor": random.uniform(0, 22, steps),
    }
    zone = ROOMS | {"initial_c": random.uniform(16, 25), "pipe_limit_kw": 14 if limited else None}
    home = SHOP | {
        "discomfort": random.uniform(0.02, 0.2),
        "daily_minimum_fraction": random.uniform(0.7, 1),
    }
    home |= {"zone": zone, "outside": bool(random.random() < 0.7)}
    home |= {"line_limit_kw": 21 if limited else None}
    devices = {"grid": GRID, "pv": PV, "home": home} | HEAT
    problem = pose(devices, series, {"control": {"gap": 0.01}})
    plan, kind = solve(problem), problem.site.devices["home"]
    power, heat = (np.array(prices_of(plan, "home", each)) for each in ("electricity", "heat"))
    bought_kw = plan.details["demand_kw"]["home"]
    own_kw = plan_electricity(kind, power, cap, problem.expected)[0]
    assert own_kw == approx(bought_kw["electricity"], abs=0.01)
    own_kw = plan_rooms(kind, heat, cap, problem.expected, zone["initial_c"], 1.0)[0]
    assert own_kw == approx(bought_kw["heat"], abs=0.4)
    for _ in range(2):
        tried = {"fixed": np.minimum(power * random.uniform(0.8, 1.1, steps), cap)}
        tried["fixed_heat"] = np.minimum(heat * random.uniform(0.8, 1.1, steps), cap)
        rules = {"electricity": {"fixed_price": "fixed"}, "heat": {"fixed_price": "fixed_heat"}}
        assert solve(pose(devices, series | tried, carriers=rules)).objective <= plan.bound + 1e-3


def test_with_no_time_at_all_there_are_still_valid_prices_and_a_bound():
    case = electric_case(1)
    hurried, best = solve(case.problem(), deadline_s=1e-6), solve(case.problem())
    assert hurried.status == "feasible"
    assert hurried.objective == approx(case.objective(case.cap))
    assert hurried.objective < best.objective <= hurried.bound < np.inf


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_progressive_hedging_finds_the_same_profit(seed):
    direct = electric_case(seed).problem()
    solving = direct.site.solving.model_copy(update={"method": "progressive_hedging"})
    hedged = replace(direct, site=direct.site.model_copy(update={"solving": solving}))
    assert solve(hedged).objective == approx(solve(direct).objective, rel=1e-3)


@pytest.mark.parametrize(
    ("devices", "sections", "words"),
    [
        ({"shop": SHOP}, {"strategy": "dispatch"}, "set `strategy: pricing`"),
        ({}, {}, "needs someone to sell to"),
        ({"shop": SHOP}, {"pricing": {"bill_cap": True}}, "reference_price"),
        ({"shop": SHOP}, {"pricing": {"carriers": {"heat": {}}}}, "no customer buys heat"),
        ({"shop": SHOP, "grid": GRID | {"import_limit_kw": 0}, "pv": PV}, {}, "resale: false"),
        ({"shop": SHOP | {"discomfort": None}}, {}, "flexibility needs `discomfort`"),
        (
            {"boiler": HEAT["boiler"], "home": {"kind": "customer", "zone": ROOMS}},
            {},
            "outside: false",
        ),
    ],
)
def test_a_site_that_cannot_work_is_refused_with_the_mend(devices, sections, words):
    series = {name: {"typical": 1} for name in ("cap", "pv", "outdoor")}
    with pytest.raises(InputError, match=words):
        make_site({"grid": GRID} | devices, **{"strategy": "pricing", "series": series} | sections)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "least", "gap"),
    [("transactive", 14_478, 0.001), ("transactive-elastic", 9260, 0.003)],
)
def test_the_reference_cases(tmp_path, example, least, gap):
    series = shared("cases/transactive/series.csv")
    expected = json.loads(shared("cases/transactive/expected.json").read_text())
    expected = expected["elastic"] if "elastic" in example else expected
    hubkeeper("init", example, tmp_path)
    command = "plan", tmp_path / "site.yaml", "--series", series, "--json"
    plan = hubkeeper(*command, "--set", "control.deadline_s=200").json
    assert least <= plan["objective"] <= expected["upper_bound"]
    assert plan["gap"] <= gap
    assert plan["bound"] >= expected["best_known"]
    assert set(plan["prices"]["residential"]) == {"electricity", "cooling"}
    at_cap = (
        f"--set=pricing.carriers.{carrier}.fixed_price={prefix}import_price"
        for carrier, prefix in (("electricity", ""), ("cooling", "cooling_"))
    )
    assert hubkeeper(*command, *at_cap).json["objective"] == approx(
        expected["prices_at_cap"], abs=0.05
    )
