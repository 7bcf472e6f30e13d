"""The sentences on why, and the plan in the terminal, in cases whose cause is obvious."""

# ruff: noqa: E501

import re

import pytest

from controller.model.assets import make_assets
from controller.site.timeline import Timeline
from controller.strategies.planners import make_solver
from controller.web.charts import TimeChart
from controller.web.course import planned_course
from controller.web.moment import Moment
from controller.web.plan_page import plan_cost_tile
from controller.web.reasons import reason
from controller.web.site_charts import site_charts
from hubkeeper.examples import write_example
from hubkeeper.loading import load_site
from hubkeeper.planning import pose_problem
from tests.support.commands import hubkeeper
from tests.support.sites import MONDAY_S, make_problem, write_site

GRID = {"kind": "grid", "import_price": "price"}
HOUSE = {"kind": "load", "power_kw": 4}
BATTERY = {"kind": "storage", "capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5}
BATTERY |= {"charge_efficiency": 1.0, "discharge_efficiency": 1.0, "end_price": 0.15}
ENGINE = {"kind": "generator", "capacity_kw": 3, "minimum_kw": 1, "electric_efficiency": 0.4}
ENGINE |= {"fuel_price": 0.1, "minimum_uptime_hours": 2}
PV = {"kind": "pv", "capacity_kw": 20, "available_kw": 10, "curtailable": True}
HEATING = {
    "x": {"kind": "boiler", "capacity_kw": 9, "efficiency": 0.8, "fuel_price": 0.08},
    "pump": {"kind": "heat_pump", "capacity_kw": 9, "cop": 4},
    "rooms": {"kind": "load", "carrier": "heat", "power_kw": 5},
}
FOLLOWER = {"kind": "chp", "capacity_kw": 9, "electric_efficiency": 0.4, "fuel_price": 0.1}
FOLLOWER |= {"recovery_efficiency": 1.0, "operation": "follow_thermal"}
STARTED = {"x": {"on": 1.0, "since_s": MONDAY_S - 3600, "power_kw": 3.0}}


@pytest.mark.parametrize(
    ("devices", "prices", "states", "sentence"),
    [
        ({"x": BATTERY | {"initial_kwh": 0}}, [0.1, 0.5], {}, "Charges at its limit for 01:00, when buying costs 0.500 EUR/kWh; now buying costs 0.100"),
        ({"x": BATTERY | {"initial_kwh": 10}}, [0.5, 0.1], {}, "because buying costs 0.500 EUR/kWh and its energy is worth only 0.1"),
        ({"x": BATTERY | {"initial_kwh": 4, "charge_efficiency": 0.5}}, [0.3, 0.5], {}, "Keeps its energy for 01:00"),
        ({"x": BATTERY | {"initial_kwh": 0}}, [0.3, 0.3], {}, "no price ahead would pay"),
        ({"x": BATTERY | {"end_price": 0.4}, "grid": GRID | {"import_limit_kw": 3}}, [0.3, 0.3], {}, "to keep the import under 3.0 kW"),
        ({"x": ENGINE}, [0.5, 0.5], {}, "Runs at its limit, because its power costs 0.250 EUR/kWh, and electricity is worth 0.500"),
        ({"x": ENGINE}, [0.1, 0.1], {}, "Is off, because its power costs 0.250"),
        ({"x": ENGINE}, [0.1, 0.1], STARTED, "Must stay on until 01:00"),
        ({"x": ENGINE | {"start_cost": 9}}, [0.3, 0.3], {}, "would not pay for a start"),
        ({"x": PV, "grid": GRID | {"export_price": 0.05}}, [0.3, 0.3], {}, "Gives all that the weather offers"),
        ({"x": PV, "grid": GRID | {"export_limit_kw": 0}}, [0.3, 0.3], {}, "can neither use nor export more"),
        (HEATING, [0.2, 0.2], {}, "Is off, because its heat costs 0.100 EUR/kWh, and heat is worth 0.050"),
        ({"x": FOLLOWER, "rooms": HEATING["rooms"]}, [0.5, 0.5], {}, "Runs as far as the demand for heat allows, because"),
        (HEATING, [0.8, 0.8], {}, "Covers what cheaper sources leave"),
    ],
)  # fmt: skip
def test_a_device_is_explained_by_prices_and_limits(devices, prices, states, sentence):
    everything = {"grid": GRID, "house": HOUSE} | devices
    problem = make_problem(everything, {"price": prices}, states=states)
    plan, site = make_solver(problem.site).plan(problem), problem.site
    (command,) = make_assets(site)["x"].commands(plan, problem, 1)
    assert sentence in reason(site.devices["x"], Moment("x", plan, problem, command, {}))


def test_a_tank_that_only_evens_out_the_demand_is_not_called_the_cheapest():
    tank = BATTERY | {"carrier": "heat", "end_price": 0.4, "initial_kwh": 0, "charge_kw": 1}
    problem = make_problem({"grid": GRID} | HEATING | {"tank": tank}, {"price": [0.2, 0.2]})
    moment = Moment("tank", make_solver(problem.site).plan(problem), problem, None, {"power_kw": 2})
    assert "what the other sources miss" in reason(problem.site.devices["tank"], moment)


def test_the_terminal_shows_each_carriers_balance_and_a_summary(tmp_path):
    devices = {"grid": GRID | {"import_price": {"00:00": 0.1, "01:00": 0.5}}}
    devices |= {"store": BATTERY | {"initial_kwh": 0, "label": "[red]Shed"}}
    devices |= {f"flat{number}": HOUSE for number in range(3)}
    site = write_site(tmp_path, devices, horizon={"hours": 2})
    lines = [
        line.split() for line in hubkeeper("plan", site, "--at", "2026-06-01").out.splitlines()
    ]
    assert ["grid", "[red]Shed", "load", "×", "3", "[red]Shed", "value"] in lines
    assert ["Mon", "00:00", "17.0", "-5.0", "-12.0", "50", "0.100"] in lines
    assert ["Mon", "01:00", "7.0", "5.0", "-12.0", ".", "0.500"] in lines
    assert ["net", "kWh", "24.0", "0.0", "-24.0"] in lines
    assert ["Objective", "5.20", "EUR:"] in [line[:3] for line in lines]


@pytest.mark.parametrize("example", ["multi-energy", "market", "community", "buildings"])
def test_every_kind_in_the_examples_has_a_sentence_and_its_charts(example, tmp_path):
    keys = {"horizon.hours": 3, "horizon.until": "hours"}
    keys |= {"strategy": "dispatch", "pricing": None} if example == "buildings" else {}
    site = load_site(write_example(example, tmp_path), keys)
    problem, _ = pose_problem(site, None, "2026-07-01T13:00", certain=True)
    plan = make_solver(site).plan(problem)
    for name, kind in site.devices.items():
        if kind.readings():
            sentence = reason(kind, Moment(name, plan, problem, None, {}))
            assert re.fullmatch(r"[A-Z][^.]*(\.\d[^.]*)*\.", sentence) and "nan" not in sentence
            assert kind.kind != "building" or sentence.startswith(("Cools", "Takes the least air"))
    titles = [chart.title for chart in site_charts(site, None, planned_course(plan, problem))]
    assert {"Electricity", "Prices"} <= set(titles)
    assert ("Indoor temperatures" in titles) == (example in ("multi-energy", "buildings"))


def test_the_penalty_on_unmet_demand_is_not_drawn_as_a_price():
    rooms = HEATING["rooms"] | {"power_kw": "heat"}
    problem = make_problem(
        {"grid": GRID} | HEATING | {"rooms": rooms}, {"price": [0.2] * 2, "heat": [5, 50]}
    )
    course = planned_course(make_solver(problem.site).plan(problem), problem)
    (prices,) = (each for each in site_charts(problem.site, None, course) if each.title == "Prices")
    assert [t["y"] for t in prices.figure["data"] if t["name"] == "value of heat"] == [[0.05, None]]


def test_a_long_period_is_drawn_as_daily_means_on_the_local_clock():
    timeline = Timeline("Europe/Berlin", 60)
    starts_s = timeline.horizon(timeline.parse("2026-01-01"), timeline.parse("2027-01-01")).starts_s
    chart = TimeChart(timeline, starts_s)
    chart.line(
        "day", "var(--ink)", timeline.local_days(starts_s) - timeline.local_days(starts_s[0]) + 0.0
    )
    drawn = chart.chart("Days", "kW")
    assert drawn.figure["data"][0]["y"] == list(range(365)) and drawn.unit == "kW, means over 24 h"


@pytest.mark.parametrize(
    ("example", "label"), [("home", "Expected cost"), ("community", "Members' expected cost")]
)
def test_the_expected_cost_says_whose_it_is(tmp_path, example, label):
    site = load_site(write_example(example, tmp_path))
    problem, _ = pose_problem(site, None, "2026-07-01T13:00", certain=True)
    plan = make_solver(site).plan(problem)
    assert plan_cost_tile(site, plan).label == label
