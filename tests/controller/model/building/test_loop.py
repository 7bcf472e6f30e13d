"""Buildings in closed loop, on the simulator's equations, minute by minute."""

import numpy as np
import pytest
from pytest import approx

from hubkeeper.examples import write_example
from hubkeeper.loading import load_site
from simulator.closed_loop import ClosedLoop, Controller
from simulator.world import World
from tests.controller.model.building.test_plans import BAND, GRID, OFFICE, UNLIKE
from tests.support.commands import finish, hubkeeper, running
from tests.support.loops import Run
from tests.support.sites import HOUR_S, MONDAY_S, make_site, write_site

NOON_S = MONDAY_S + 12 * HOUR_S
SERIES = {
    "price": {"known_ahead": True, "typical": {"00:00": 0.08, "14:00": 0.3, "17:00": 0.1}},
    "outdoor": {"typical": 32},
    "sun": {"typical": {"06:00": 600, "19:00": 0}},
}
SECTIONS = {"series": SERIES, "horizon": {"hours": 6}, "uncertainty": {"scenarios": 2}}
DEVICES = {"grid": GRID, "office": OFFICE | {"zones": UNLIKE}}


def extremes(loop, hours):
    """For each reading of the office, its least and its most over all minutes."""
    rig, rows = loop.rig, []
    advance = rig.advance

    def advance_and_look():
        advance()
        rows.append(dict(rig.plant.devices[loop.watched].readings))

    rig.advance = advance_and_look
    list(loop.run(rig.now_s + hours * HOUR_S))
    assert len(rows) == hours * 60
    return {key: (min(r[key] for r in rows), max(r[key] for r in rows)) for key in rows[0]}


def loop_of(site, policy, watched="office", start_s=NOON_S):
    loop = ClosedLoop(World(site, {}), start_s, policy)
    loop.watched = watched
    return loop


def test_with_no_controller_its_thermostat_keeps_the_band_and_the_air():
    loop = loop_of(make_site(DEVICES, **SECTIONS), None)
    seen = extremes(loop, 12)
    assert seen["south.temperature_c"][1] == approx(25, abs=0.01)
    assert seen["north.temperature_c"][1] == approx(24, abs=0.01)
    assert seen["hall.co2_ppm"][1] < 1005
    assert loop.rig.plant.violations == []


def test_a_zone_that_the_air_handler_cannot_hold_is_a_violation():
    weak = DEVICES | {"office": OFFICE | {"maximum_air_flow_kg_s": 1.5}}
    loop = loop_of(make_site(weak, **SECTIONS), None)
    extremes(loop, 3)
    assert {each.what for each in loop.rig.plant.violations} >= {"floor too warm"}


def test_on_an_ideal_plant_it_draws_what_was_planned():
    known = {
        name: each | {"known_ahead": True, "simulated_variation": 0}
        for name, each in SERIES.items()
    }
    site = make_site(DEVICES, **SECTIONS | {"series": known, "simulation": {"ideal": True}})
    run = Run(site, start_s=NOON_S).hours(5)
    for name in ("power_kw", "south.temperature_c"):
        planned = [decision.plan.schedule["office"][name][0] for decision in run.decisions]
        assert run.read("office", name) == approx(planned, abs=0.3 if name == "power_kw" else 0.02)


@pytest.mark.slow
@pytest.mark.parametrize("pricing", [None, {"carriers": {"electricity": BAND}}])
def test_its_set_points_cost_less_than_its_thermostat(tmp_path, pricing):
    sections = SECTIONS | ({"strategy": "pricing", "pricing": pricing} if pricing else {})
    site = write_site(tmp_path, DEVICES, **sections)
    period = "--from", "2026-06-01T11:00", "--to", "2026-06-01T18:00", "--set", "control.gap=0.02"
    result = hubkeeper("backtest", site, *period, "--json").json
    assert result["violations"] == 0
    assert result["cost"]["controller"] < result["cost"]["rule"] - 0.5
    assert not any("failed" in warning for warning in result["warnings"])


@pytest.mark.slow
def test_a_hot_week_keeps_the_zones_in_their_band(tmp_path):
    overrides = {"devices.office2": None, "devices.office3": None, "uncertainty.scenarios": 1}
    overrides |= {
        f"series.{name}.simulated_variation": 1.0 for name in ("irradiance_w_m2", "zone_people")
    }
    site = load_site(write_example("buildings", tmp_path), overrides)
    controller = Controller(site)
    loop = loop_of(site, controller, "office1", site.timeline.parse("2026-07-06"))
    seen = extremes(loop, 7 * 24)
    assert 21.5 <= seen["temperature_c"][0] < 23
    assert seen["temperature_c"][1] <= 25
    assert seen["co2_ppm"][1] <= 860
    assert (controller.fallbacks, loop.rig.plant.violations) == (0, [])
    assert np.isfinite(loop.rig.plant.cost)


@pytest.mark.slow
def test_the_demo_sends_set_points_and_prices_over_mqtt():
    with running("demo", "buildings-fair", "--hours", 2, "--no-browser", "--json") as demo:
        result = finish(demo)
    assert (result["plans"], result["setpoints_acknowledged"], result["violations"]) == (2, 8, 0)
