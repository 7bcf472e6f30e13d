"""The second price of a step."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from controller.strategies.planners import make_solver
from controller.strategies.pricing.book import BOOK_NOTE, Book
from controller.strategies.pricing.publishing import offer_of
from controller.strategies.pricing.schedule import schedule_of
from tests.controller.strategies.pricing.test_day_ahead import HEAT, PV, ROOMS, SHOP, pose, solve

GRID = {"kind": "grid", "import_price": 8, "export_price": 1}


def hour(devices, committed_kw, series, **pricing):
    """The first step, with these commitments at a day-ahead price of 5."""
    problem = pose(devices, series, **pricing)
    rules = {carrier: {"fixed_price": 5} for kw in committed_kw.values() for carrier in kw}
    day = pose(devices, series, carriers=rules)
    plan = make_solver(day.site).plan(day)
    book = Book(offers=[offer_of(plan, day, 0.0)], schedules=[schedule_of(plan, day, 1)])
    for name, carrier, terms in book.offers[0].accounts():
        terms["committed_kw"][0] = committed_kw[name][carrier]
    return replace(problem, day_ahead=False, notes={BOOK_NOTE: book.model_dump()})


def intraday(committed_kw, pv_kw, shop=SHOP, **pricing):
    devices = {"grid": GRID, "pv": PV, "shop": shop}
    plan = solve(hour(devices, {"shop": {"electricity": committed_kw}}, {"pv": [pv_kw]}, **pricing))
    return plan, plan.details["intraday"].get("shop", {}).get("electricity")


def test_a_surplus_is_sold_to_the_customer_at_a_lower_price():
    plan, offer = intraday(committed_kw=10, pv_kw=100)
    assert offer == approx({"price": 3, "power_kw": 14}, abs=1e-4)
    assert plan.details["bills"]["shop"] == approx(5 * 10 + 3 * 4)


def test_a_shortfall_is_bought_back_at_a_higher_price():
    plan, offer = intraday(committed_kw=10, pv_kw=0)
    assert offer == approx({"price": 6.5, "power_kw": 7}, abs=1e-4)
    assert plan.objective == approx(5 * 10 - 6.5 * 3 - 8 * 7)


def test_a_customer_that_needs_its_daily_minimum_sells_nothing_back():
    _, offer = intraday(committed_kw=20, pv_kw=0, shop=SHOP | {"daily_minimum_fraction": 1.0})
    assert offer["power_kw"] == approx(20)


@pytest.mark.parametrize("case", [{"committed_kw": None}, {"committed_kw": 9, "intraday": False}])
def test_with_no_commitment_or_no_second_stage_the_day_ahead_price_holds(case):
    plan, offer = intraday(pv_kw=100, **case)
    assert offer is None
    assert plan.details["bills"]["shop"] == approx(5 * 10)


def test_rooms_that_mind_nothing_are_moved_by_a_price_clear_of_their_tipping_point():
    home = {"kind": "customer", "zone": ROOMS | {"discomfort": 0, "initial_c": 18}}
    series = {"cap": [8, 8], "outdoor": [0, 0]}
    plan = solve(hour(HEAT | {"home": home}, {"home": {"heat": 18}}, series))
    # Four fifths of the heat stay for the next step, whose price is 5.
    assert plan.details["intraday"]["home"]["heat"] == approx(
        {"price": 4, "power_kw": 43}, rel=1e-3
    )
    assert plan.details["intraday"]["home"]["heat"]["price"] < 4


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.booleans())
def test_it_is_as_good_as_the_best_of_all_prices_on_a_fine_grid(seed, uniform):
    random = np.random.default_rng(seed)
    usual_kw, alpha = random.uniform(10, 20, 3), random.uniform(0.15, 1.5, 3)
    band, pv_kw = random.uniform(0.1, 0.7, 3), random.uniform(10, 50)
    committed_kw = usual_kw * random.uniform(0.4, 1.1, 3)
    shops = {
        f"shop{i}": SHOP | {"usual_kw": usual_kw[i], "discomfort": alpha[i], "flexibility": band[i]}
        for i in range(3)
    }
    commitments = {name: {"electricity": kw} for name, kw in zip(shops, committed_kw, strict=True)}
    devices = {"grid": GRID, "pv": PV} | shops
    plan = solve(hour(devices, commitments, {"pv": [pv_kw]}, uniform=uniform))

    def profit(prices):
        taken_kw = np.maximum(usual_kw - prices / (2 * alpha), (1 - band) * usual_kw)
        short_kw = taken_kw.sum(axis=-1) - pv_kw
        bills = 5 * committed_kw + prices * (taken_kw - committed_kw)
        return bills.sum(axis=-1) - np.where(short_kw > 0, 8, 1) * short_kw

    line = np.linspace(1, 8, 71)
    grid = line[:, None] if uniform else np.stack(np.meshgrid(line, line, line), axis=-1)
    prices = np.array([each["electricity"]["price"] for each in plan.details["intraday"].values()])
    assert plan.objective == approx(profit(prices), abs=1e-3)
    assert plan.bound >= plan.objective >= profit(grid).max() - 1e-3
    assert not uniform or len(set(prices)) == 1


def test_a_large_group_gets_prices_with_a_bound():
    random = np.random.default_rng(1)
    shops = {
        f"shop{i}": SHOP | {"discomfort": random.uniform(0.2, 0.6), "flexibility": 0.3}
        for i in range(40)
    }
    commitments = {name: {"electricity": random.uniform(11, 14)} for name in shops}
    pv = PV | {"capacity_kw": 1000}
    plan = solve(hour({"grid": GRID, "pv": pv} | shops, commitments, {"pv": [640]}))
    assert len(plan.details["intraday"]) == 40
    assert plan.objective <= plan.bound <= plan.objective * 1.001
