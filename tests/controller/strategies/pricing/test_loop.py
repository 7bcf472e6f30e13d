"""Both stages in closed loop, against customers that think for themselves."""

import numpy as np
import pytest
from pytest import approx

from controller.control.step import ControlStep
from controller.estimation.observations import Observations
from controller.strategies.planners import make_solver
from controller.strategies.pricing.book import Book
from devices.trading import Commitment, Commitments
from tests.controller.strategies.pricing.test_day_ahead import ROOMS, SHOP
from tests.support.commands import finish, hubkeeper, running
from tests.support.live import alarm, iso, stored
from tests.support.loops import Run
from tests.support.sites import HOUR_S, MONDAY_S, make_site, write_site
from tests.support.wire import Tap, serving

EVENING_S = MONDAY_S + 18 * HOUR_S
DEVICES = {
    "grid": {"kind": "grid", "import_price": {"00:00": 6, "20:00": 9}, "export_price": 0.5},
    "network": {"kind": "grid", "carrier": "heat", "import_price": 1},
    "pv": {"kind": "pv", "capacity_kw": 60, "available_kw": "pv"},
    "engine": {
        "kind": "generator",
        "capacity_kw": 8,
        "electric_efficiency": 0.5,
        "fuel_price": 1.5,
    },
    "chp": {"kind": "chp", "capacity_kw": 6, "electric_efficiency": 0.4, "fuel_price": 1.6}
    | {"recovery_efficiency": 0.8},
    "battery": {"kind": "storage", "capacity_kwh": 20, "charge_kw": 5, "discharge_kw": 5}
    | {"setpoint": "power", "end_kwh": 10},
    "shop": SHOP | {"usual_kw": "usual", "daily_minimum_fraction": 0.5},
    "home": SHOP | {"zone": ROOMS},
}
SERIES = {"pv": {"typical": 14}, "usual": {"typical": 24}, "outdoor": {"typical": 5}}
SECTIONS = {
    "strategy": "pricing",
    "series": SERIES,
    "horizon": {"until": "end_of_day"},
    "uncertainty": {"scenarios": 3},
    "control": {"gap": 0.02},
    "simulation": {"ideal": True},
    "pricing": {"publish_at": "21:00"},
}


def run(hours, devices=None, directory=None, **sections):
    site = make_site(DEVICES | (devices or {}), *filter(None, [directory]), **SECTIONS | sections)
    return Run(site, start_s=EVENING_S).hours(hours)


def terms(result, name, carrier, column):
    """For each step that was run, as the book had it then."""
    books = ((Book.of(each.state.notes), each.situation.now_s) for each in result.decisions)
    return np.array([book.column(name, carrier, column, np.array([at]))[0] for book, at in books])


def scheduled(result, device, decision="power_kw"):
    books = ((Book.of(each.state.notes), each.situation.now_s) for each in result.decisions)
    return np.array([book.scheduled(device, decision, np.array([at]))[0] for book, at in books])


@pytest.fixture(scope="module")
def evening():
    return run(9)


def test_tomorrows_prices_come_at_their_time_and_no_price_ever_changes(evening):
    seen, first_told_s = {}, {}
    for decision in evening.decisions:
        for period in decision.messages["prices/home"].prices["heat"]:
            assert seen.setdefault(period.start, period.price) == period.price
            first_told_s.setdefault(period.start, decision.situation.now_s)
    assert len(seen) == 6 + 24
    assert set(first_told_s.values()) == {EVENING_S, EVENING_S + 3 * HOUR_S}
    assert (evening.controller.fallbacks, evening.plant.violations) == (0, [])
    assert evening.alarms() == set()


def test_generators_and_stores_keep_their_schedule_while_the_chp_adapts(evening):
    assert evening.read("engine") == approx(scheduled(evening, "engine"), abs=1e-4)
    battery_kw = scheduled(evening, "battery", "discharge_kw") - scheduled(
        evening, "battery", "charge_kw"
    )
    assert evening.read("battery") == approx(battery_kw, abs=1e-4)
    assert np.ptp(battery_kw) > 1
    assert np.isnan(scheduled(evening, "chp")).all()


def test_customers_that_are_as_modelled_do_what_the_operator_expects(evening):
    for carrier, reading in (("electricity", "power_kw"), ("heat", "heat_kw")):
        expected_kw = terms(evening, "home", carrier, "now_kw")[1:]
        tolerance_kw = 0.01 if carrier == "electricity" else 1.5  # The weather is not known.
        assert evening.read("home", reading)[1:] == approx(expected_kw, abs=tolerance_kw)
    committed_kw, planned_kw = (
        terms(evening, "home", "electricity", c) for c in ("committed_kw", "expected_kw")
    )
    assert committed_kw[1:] == approx(planned_kw[1:], abs=0.01)
    assert abs(terms(evening, "home", "electricity", "now_kw") - committed_kw)[1:].max() > 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "quirk",
    [{"simulated_answers": False}, {"simulated_discomfort": 0.2}, {"simulated_discomfort": 5}],
)
def test_a_customer_that_is_silent_or_unlike_its_model_unbalances_nothing(quirk, evening):
    result = run(4, {"home": DEVICES["home"] | quirk})
    assert (result.controller.fallbacks, result.plant.violations) == (0, [])
    assert result.read("home") != approx(evening.read("home")[:4], abs=0.1)
    is_silent = "simulated_answers" in quirk
    assert ("no_commitment" in result.alarms()) == is_silent
    assert np.isnan(terms(result, "home", "electricity", "intraday_price")).all() == is_silent


def test_a_failed_device_releases_the_schedule_once_and_again_when_it_is_back(tmp_path):
    (tmp_path / "faults.yaml").write_text(
        "- {fault: silent, device: engine, after_hours: 1.5, hours: 2}"
    )
    result = run(6, directory=tmp_path, simulation={"ideal": True, "faults_file": "faults.yaml"})
    reasons = [reason for each in result.decisions for reason in each.plan.details["released"]]
    assert reasons == ["engine has failed", "engine is back"]
    assert "released" in result.alarms()
    assert scheduled(result, "engine")[2] == 0 < scheduled(result, "engine")[-1]


@pytest.mark.parametrize(("lost_kwh", "releases"), [(1, 0), (3, 1)])
def test_a_level_that_has_drifted_far_releases_the_schedule(lost_kwh, releases):
    result = run(1)
    result.plant.devices["battery"].level_kwh -= lost_kwh
    result.hours(5)
    assert sum(bool(each.plan.details["released"]) for each in result.decisions) == releases
    assert result.controller.fallbacks == 0
    assert result.read("battery", "state_of_charge")[-1] == approx(0.5, abs=1e-3)


def test_a_credible_commitment_counts_once_and_only_between_its_price_and_its_step():
    book = Book.of(
        run(1, {"shop": DEVICES["shop"] | {"simulated_answers": False}}).decisions[0].state.notes
    )

    def commit(power_kw, received_s):
        period = Commitment(start=EVENING_S, until=EVENING_S + 4 * HOUR_S, power_kw=power_kw)
        message = Commitments(commitments={"electricity": [period], "cooling": [period]})
        book.commit("shop", message, received_s, {"electricity": 30})

    commit(1, EVENING_S - 1)
    for slip_kw in (14_000, -14):
        commit(slip_kw, EVENING_S + 0.5 * HOUR_S)
    commit(99, EVENING_S + 1.5 * HOUR_S)
    commit(2, EVENING_S + 1.6 * HOUR_S)
    assert book.offers[0].terms["shop"]["electricity"]["committed_kw"] == [
        None,
        None,
        30,
        30,
        None,
        None,
    ]


def step_at(result, hours, site=None):
    """One more control step, at any time and for any site, with the readings so far."""
    site, controller = site or result.loop.site, result.controller
    step = ControlStep(site, make_solver(site))
    controller.decision = step(
        controller.decision.state, result.loop.observations, EVENING_S + hours * HOUR_S
    )
    return controller.decision


def todays_prices(decision):
    return Book.of(decision.state.notes).column(
        "home", "heat", "price", EVENING_S + HOUR_S * np.arange(6)
    )


def test_a_clock_that_leaps_ahead_and_back_changes_no_price_and_stops_none():
    result = run(1)
    published = Book.of(result.decisions[0].state.notes).offers[0]
    step_at(result, 24 * 365)
    assert published.issued_s in [
        each.issued_s for each in Book.of(step_at(result, 1).state.notes).offers
    ]
    assert todays_prices(result.controller.decision) == approx(todays_prices(result.decisions[0]))
    assert len(step_at(result, 3).messages["prices/home"].prices["heat"]) == 3 + 24


def test_a_restart_with_other_steps_and_customers_keeps_the_published_prices(evening):
    devices = {name: each for name, each in DEVICES.items() if name not in ("shop", "engine")}
    horizon = {"step_minutes": 15, "until": "end_of_day"}
    site = make_site(devices | {"bakery": SHOP}, **SECTIONS | {"horizon": horizon})
    before, now_s = evening.decisions[1], EVENING_S + 2 * HOUR_S
    decision = ControlStep(site, make_solver(site))(before.state, Observations(site), now_s)
    assert "failed" not in {each.code for each in decision.alarms}
    assert todays_prices(decision) == approx(todays_prices(before))
    assert decision.plan.details["prices"]["bakery"]["electricity"] == [9] * 16


def test_one_plan_prices_one_day_as_the_service_would(tmp_path):
    devices = {"grid": DEVICES["grid"], "shop": SHOP}
    site = write_site(tmp_path, devices, strategy="pricing", horizon={"hours": 30})
    result = hubkeeper("plan", site, "--at", "2026-06-01T21:00", "--json").json
    assert result["prices"]["shop"]["electricity"] == [9] * 3


def test_prices_made_in_shadow_are_made_anew_when_the_site_goes_live():
    result = run(1, control={"gap": 0.02, "mode": "shadow"})
    assert result.decisions[0].records == []
    decision = step_at(result, 1, make_site(DEVICES, **SECTIONS))
    assert np.isnan(todays_prices(decision)).tolist() == [True] + [False] * 5
    assert len(decision.messages["prices/home"].prices["heat"]) == 5


def test_a_day_on_which_the_clocks_change_has_a_price_for_each_of_its_hours():
    site = make_site(DEVICES, **SECTIONS | {"timezone": "Europe/Berlin"})
    result = Run(site, start_s=site.timeline.parse("2026-10-24T22:00")).hours(3)
    assert len(result.decisions[-1].messages["prices/home"].prices["heat"]) == 25
    assert result.controller.fallbacks == 0


def test_an_island_sells_within_its_own_band():
    engine = DEVICES["engine"] | {"capacity_kw": 60}
    devices = {"engine": engine, "shop": DEVICES["shop"] | {"outside": False}}
    rules = {"carriers": {"electricity": {"minimum_price": 1, "maximum_price": 9}}}
    result = Run(make_site(devices, **SECTIONS | {"pricing": rules}), start_s=EVENING_S).hours(3)
    assert (result.controller.fallbacks, result.plant.violations) == (0, [])
    assert result.read("engine") == approx(result.read("shop"))
    assert result.plant.cost < 0


def test_a_rolling_horizon_in_quarter_hours_reaches_past_the_published_prices():
    result = run(1, horizon={"step_minutes": 15, "hours": 8}, pricing={"publish_at": "23:00"})
    assert [each.status for each in result.decisions] == ["optimal"] * 4
    assert result.decisions[-1].plan.details["prices"]["shop"]["electricity"][-1] == 6


def test_a_site_can_bid_in_a_market_and_set_retail_prices():
    market = {"kind": "market", "day_ahead_price": 5, "real_time_price": "spot"}
    market |= {"position_limit_kw": 10, "real_time_limit_kw": 100, "gate_closure": "20:30"}
    devices = {"grid": {"kind": "grid", "import_price": "spot"}, "market": market}
    result = run(4, devices, series=SERIES | {"spot": {"typical": 8}})
    (bids,) = (each.messages["bids"] for each in result.decisions if "bids" in each.messages)
    assert max(position.power_kw for position in bids.positions) > 0
    assert (result.controller.fallbacks, result.alarms()) == (0, set())
    assert len(result.decisions[-1].messages["prices/shop"].prices["electricity"]) == 3 + 24


def test_the_backtest_compares_profit_with_and_without_intraday_prices(tmp_path):
    site = write_site(tmp_path, DEVICES, **SECTIONS | {"pricing": {"publish_at": "23:55"}})
    result = hubkeeper(
        "backtest", site, "--from", "2026-06-01T16:00", "--to", "2026-06-02", "--json"
    ).json
    profit, cost = result["profit_with_intraday"], result["cost"]
    assert result["profit"] == profit == approx(-cost["controller"])
    assert -cost["foresight"] > profit > result["profit_without_intraday"] > -cost["idle"]


def test_over_mqtt_prices_outlast_a_restart_and_commitments_are_confirmed(tmp_path, mosquitto):
    devices = {name: DEVICES[name] for name in ("grid", "pv")} | {"shop": SHOP}
    site = make_site(devices, tmp_path, **SECTIONS | {"series": {"pv": {"typical": 14}}})

    def step(tap, hour, pv_kw):
        time_s = EVENING_S + hour * HOUR_S
        for name, power_kw in (("grid", 0), ("pv", pv_kw), ("shop", 10)):
            tap.send(
                f"devices/{name}/telemetry",
                {"time": time_s, "interval_s": 3600, "power_kw": power_kw},
            )
            tap.wait(f"devices/{name}/stored", lambda each: iso(time_s) in each["times"])
        tap.send("clock", {"time": time_s})
        return tap.wait("prices/shop", lambda each: each["issued"] == iso(time_s))

    with Tap(mosquitto.url) as tap, serving(site, mosquitto.url):
        first = step(tap, 0, 14)["prices"]["electricity"]
        periods = [{"from": each["from"], "until": each["until"], "power_kw": 9} for each in first]
        tap.send("commitments/shop", {"commitments": {"electricity": periods[1:]}})
        tap.send("commitments/shop", {"commitments": {"electricity": [{"power_kw": "much"}]}})
        alarm(tap, "refused", "commitments/shop")
    with Tap(mosquitto.url) as tap, serving(site, mosquitto.url):
        later = step(tap, 1, 0)
    assert later["prices"]["electricity"] == [each | {"committed_kw": 9} for each in first[1:]]
    (intraday,) = later["intraday"]["electricity"]
    assert (intraday["from"], intraday["committed_kw"]) == (first[1]["from"], 9)
    record = [each for each in stored(tmp_path, "retail") if each.time_s == EVENING_S + HOUR_S][-1]
    assert (record.fields["committed_kw"], record.fields["intraday_price"]) == (
        9,
        intraday["price"],
    )
    file = write_site(tmp_path, devices, **SECTIONS | {"series": {"pv": {"typical": 14}}})
    period = "--from", iso(EVENING_S), "--to", iso(EVENING_S + HOUR_S)
    shop, _ = hubkeeper("settle", file, *period, "--json").json["statements"]
    assert [line["item"] for line in shop["lines"]] == ["electricity_day_ahead"]
    assert shop["bill"] == approx(10 * first[0]["price"], abs=0.01)


@pytest.mark.slow
def test_the_demo_runs_both_stages_over_mqtt():
    with running(
        "demo", "transactive", "--hours", 3, "--no-browser", "--json", "--set", "control.gap=0.05"
    ) as demo:
        result = finish(demo)
    assert (result["plans"], result["violations"]) == (3, 0)
    assert result["cost"] < 0
