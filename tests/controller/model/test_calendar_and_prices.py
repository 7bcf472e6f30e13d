"""Clock changes, time zones, and prices that come at other steps, with gaps or too late."""

import os
import subprocess
import sys

import numpy as np
import pytest

from controller.control.step import ControlStep
from controller.estimation.observations import Observations
from controller.estimation.state import State
from controller.series.files import read_for_site
from controller.strategies.planners import make_solver
from devices.errors import InputError
from tests.support.live import BATTERY, DEVICES, SERIES, small_site
from tests.support.observing import samples
from tests.support.sites import HOUR_S, MONDAY_S, make_site, write_site

TARIFF = {
    "grid": {"kind": "grid", "import_price": {"07:00": 0.4, "22:00": 0.1}},
    "house": {"kind": "load", "power_kw": 1},
    "battery": BATTERY,
}


def decide(site, now_s, **series):
    observations = Observations(site)
    for name, values in series.items():
        observations.series.add(name, values, now_s)
    return ControlStep(site, make_solver(site))(State(), observations, now_s)


def estimated(decision):
    return [alarm.message for alarm in decision.alarms if alarm.code == "estimated"]


@pytest.mark.parametrize(("day", "steps"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_a_day_on_which_the_clocks_change_keeps_its_tariff_hours(day, steps):
    site = make_site(TARIFF, timezone="Europe/Berlin", horizon={"until": "end_of_day"})
    decision = decide(site, site.timeline.parse(day))
    hours = [int(site.timeline.local_text(at, "%H")) for at in decision.plan.horizon.starts_s]
    assert len(hours) == steps
    expected = [0.4 if 7 <= hour < 22 else 0.1 for hour in hours]
    assert decision.plan.marginal_prices["electricity"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_the_plan_does_not_depend_on_the_time_zone_of_the_process(tmp_path):
    site = write_site(tmp_path, TARIFF, timezone="Europe/Berlin")
    script = (
        "import hubkeeper, json, os, sys, time\n"
        "for zone in ('UTC', 'Pacific/Auckland', 'America/St_Johns'):\n"
        "    os.environ['TZ'] = zone; time.tzset()\n"
        "    plan = hubkeeper.plan(hubkeeper.load_site(sys.argv[1]), at='2026-10-24T18:00')\n"
        "    print(json.dumps([plan['times'], plan['schedule']]))"
    )
    command = [sys.executable, "-c", script, site]
    plans = subprocess.check_output(command, env=os.environ | {"TZ": "UTC"}, text=True).splitlines()
    assert len(plans) == 3
    assert len(set(plans)) == 1
    assert "2026-10-24T18:00:00+02:00" in plans[0]


def test_quarter_hours_are_averaged_for_an_hourly_site(tmp_path):
    quarters = np.random.default_rng(1).uniform(0, 0.5, 96)
    site = small_site(tmp_path, horizon={"hours": 24})
    forecast = decide(site, MONDAY_S, price=samples(MONDAY_S, quarters, 900)).situation.forecast
    assert forecast.of("price") == pytest.approx(quarters.reshape(24, 4).mean(axis=1))


def test_hours_are_repeated_for_a_site_in_quarters_and_energy_is_conserved(tmp_path):
    hours = np.random.default_rng(1).uniform(0, 50, 24)
    series = SERIES | {"demand": {"known_ahead": True, "typical": 1}}
    site = small_site(tmp_path, series=series, horizon={"hours": 24, "step_minutes": 15})
    plan = decide(site, MONDAY_S, demand=samples(MONDAY_S, hours)).plan
    assert plan.schedule["house"]["power_kw"] == pytest.approx(hours.repeat(4))
    assert plan.schedule["house"]["power_kw"] @ plan.horizon.hours == pytest.approx(hours.sum())


def price_file(directory, rows):
    lines = [f"2026-06-01T{hour:02}:00:00Z,{price}" for hour, price in rows]
    (directory / "prices.csv").write_text("\n".join(["time,price", *lines]))
    return read_for_site(small_site(directory), directory / "prices.csv").columns["price"]


def test_a_missing_or_repeated_row_shifts_nothing_and_the_gap_is_flagged(tmp_path):
    rows = [(0, 0.21), (1, 0.22), (1, 0.22), (2, 0.23), (4, 0.25), (5, 0.26)]
    decision = decide(small_site(tmp_path), MONDAY_S, price=price_file(tmp_path, rows))
    prices = decision.situation.forecast.of("price")
    assert np.delete(prices, 3) == pytest.approx([0.21, 0.22, 0.23, 0.25, 0.26])
    assert prices[3] > 0
    assert estimated(decision) == ["price is not known for 1 step from Mon 03:00; it is forecast."]


def test_conflicting_rows_are_named(tmp_path):
    with pytest.raises(InputError, match="3 and 4"):
        price_file(tmp_path, [(0, 0.21), (1, 0.22), (1, 0.99), (2, 0.23), (3, 0.23), (4, 0.23)])


@pytest.mark.parametrize(("hour", "is_overdue"), [(10, False), (14, True)])
def test_prices_after_midnight_are_forecast_and_flagged_never_zero(hour, is_overdue):
    series = SERIES | {"price": {"known_ahead": True, "published_at": "13:00", "typical": 0.3}}
    site = make_site(DEVICES, series=series)
    decision = decide(site, MONDAY_S + hour * HOUR_S, price=samples(MONDAY_S, [0.2] * 24))
    forecast = decision.situation.forecast
    known = forecast.known[forecast.names.index("price")]
    assert known.tolist() == [True] * (24 - hour) + [False] * hour
    assert (forecast.of("price") > 0.1).all()
    assert bool(estimated(decision)) == is_overdue
