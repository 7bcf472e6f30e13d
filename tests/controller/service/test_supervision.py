"""What the service does between plans."""

import time

import pytest
from pytest import approx

from controller.service.clock import WallClock
from tests.support.live import alarm, open_codes, report, small_site, step, stored
from tests.support.outside import repeating
from tests.support.servers import wait_until
from tests.support.sites import MONDAY_S
from tests.support.wire import Tap, serving

MARKET = {
    "kind": "market",
    "day_ahead_price": 0.1,
    "real_time_price": "price",
    "lead_minutes": 1440,
}
MARKET |= {"position_limit_kw": 20, "real_time_limit_kw": 99}


def pass_seconds(tap, seconds, **changes):
    for second in seconds:
        report(tap, MONDAY_S + second, **changes)
        tap.send("clock", {"time": MONDAY_S + second})


def test_an_alarm_opens_and_closes_with_no_plan(tmp_path, mosquitto):
    with Tap(mosquitto.url) as tap, serving(small_site(tmp_path), mosquitto.url) as service:
        step(tap, 0)
        pass_seconds(tap, [1, 2, 3])
        pass_seconds(tap, [20, 40], grid=None)
        assert alarm(tap, "dropped_out", "grid")
        pass_seconds(tap, [41])
        wait_until(lambda: "dropped_out" not in open_codes(tap), "the alarm to close")
        assert service.plans == 1


def test_a_lowered_limit_brings_a_plan_is_recorded_and_outlasts_a_restart(tmp_path, mosquitto):
    site, lowered = small_site(tmp_path), {"power_kw": 30, "import_limit_kw": 12}
    with Tap(mosquitto.url) as tap, serving(site, mosquitto.url):
        assert step(tap, 0)["power_kw"]["grid"][2] == approx(30)
        pass_seconds(tap, [10], grid=lowered)
        plan = tap.wait("plan", lambda plan: plan["reason"] == "import_limit_kw of grid is 12")
        assert max(plan["power_kw"]["grid"]) == approx(12)
        pass_seconds(tap, [20], grid={"power_kw": 12})
        wait_until(lambda: len(stored(tmp_path, "limit")) == 2, "the proof")
    proof = [
        (each.time_s - MONDAY_S, each.fields.get("power_kw")) for each in stored(tmp_path, "limit")
    ]
    assert proof[0][1] is None and proof[1] == (20, 12)
    with Tap(mosquitto.url) as tap, serving(site, mosquitto.url):
        assert max(step(tap, 1)["power_kw"]["grid"]) == approx(12)


@pytest.mark.parametrize("wrong_days", [-20_000, 40])
def test_a_box_that_boots_with_a_wrong_date_sends_no_bids_until_it_is_right(
    tmp_path, mosquitto, wrong_days
):
    lead_s, to_monday_s = [wrong_days * 86400], MONDAY_S + 3600 - time.time()
    site = small_site(tmp_path, {"market": MARKET}, control={"replan_minutes": 0.02})

    def gateways():
        tap.send("devices/grid/telemetry", {"time": time.time() + to_monday_s, "power_kw": 1})

    clock = WallClock(site, lambda: time.time() + to_monday_s + lead_s[0])
    with (
        Tap(mosquitto.url) as tap,
        repeating(gateways),
        serving(site, mosquitto.url, lambda _: clock),
    ):
        assert "No bids or prices" in alarm(tap, "clock")["message"]
        wait_until(lambda: len(tap.seen["plan"]) > 1, "plans")
        assert not tap.seen["bids"]
        lead_s[0] = 0
        tap.wait("bids")


def test_an_inverter_that_sends_empty_messages_at_night_raises_no_alarm(tmp_path, mosquitto):
    roof = {"kind": "pv", "capacity_kw": 5, "available_kw": 0}
    site = small_site(tmp_path, {"roof": roof}, location={"latitude_deg": 50, "longitude_deg": 0})
    with Tap(mosquitto.url) as tap, serving(site, mosquitto.url):
        for hour in (0, 1):
            tap.send("clock", {"time": MONDAY_S + 3600 * hour - 1})
            step(tap, hour, roof={"power_kw": ""})
        assert not [
            a for each in tap.seen["alarms"] for a in each["alarms"] if "roof" in a["message"]
        ]
