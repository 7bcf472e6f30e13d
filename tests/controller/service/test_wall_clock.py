"""The service on the wall clock: old retained readings, a clock that is set, and the watchdog."""

import socket
import time
from contextlib import closing

import pytest

from controller.estimation.observations import StepShare
from controller.history.store import History
from controller.service.clock import WallClock
from devices.instants import to_seconds
from tests.support.live import BATTERY, Bench, alarm, report, small_site, stationed
from tests.support.servers import wait_until
from tests.support.sites import HOUR_S
from tests.support.wire import Tap, serving

QUICK = {"replan_minutes": 0.01}


def test_an_old_retained_reading_is_not_taken_as_fresh(tmp_path, mosquitto):
    with Tap(mosquitto.url) as tap:
        old = {"time": time.time() - HOUR_S, "state_of_charge": 0.9}
        tap.send("devices/battery/telemetry", old, retain=True)
        tap.send("devices/house/telemetry", {"power_kw": 99}, retain=True)
        tap.wait("devices/house/telemetry")
        with serving(small_site(tmp_path, control=QUICK), mosquitto.url, WallClock):
            assert "lacks a fresh" in alarm(tap, "dropped_out", "battery")["message"]
            assert "never reported" in alarm(tap, "dropped_out", "house")["message"]
            assert "time: Field required" in alarm(tap, "refused")["message"]
            assert tap.wait("devices/battery/setpoint")["schedule"][0]["power_kw"] == 0


@pytest.mark.parametrize(("jump_s", "way"), [(5 * HOUR_S, "forwards"), (-5 * HOUR_S, "back")])
def test_control_goes_on_when_the_clock_is_set(tmp_path, mosquitto, jump_s, way):
    """First this machine's clock alone, and then the gateway's too."""
    leads_s = {"controller": 0, "gateway": 0}
    driver = Bench(state_of_charge=0.5)

    def clock_of(name):
        return lambda: time.time() + leads_s[name]

    def accepted_twice_in_the_gateways_time():
        def are_accepted():
            acks = tap.seen["devices/battery/ack"][first:]
            leads = [to_seconds(each["id"]) - time.time() for each in acks if "reason" not in each]
            return sum(abs(lead_s - leads_s["gateway"]) < 600 for lead_s in leads) >= 2

        first = len(tap.seen["devices/battery/ack"])
        wait_until(are_accepted, "set-points to be accepted")

    site = small_site(tmp_path, control=QUICK)
    with (
        Tap(mosquitto.url) as tap,
        serving(site, mosquitto.url, lambda site: WallClock(site, clock_of("controller"))),
        stationed(mosquitto.url, "battery", BATTERY, driver, clock=clock_of("gateway")),
    ):
        tap.wait("devices/battery/ack")
        leads_s["controller"] = jump_s
        assert f"was set {way} by 300 min" in alarm(tap, "clock")["message"]
        accepted_twice_in_the_gateways_time()
        leads_s["gateway"] = jump_s
        accepted_twice_in_the_gateways_time()


def test_after_a_boot_with_no_date_the_history_comes_back_with_the_time(tmp_path, mosquitto):
    site, lead_s = small_site(tmp_path), [-50 * 365 * 86400]
    step = site.timeline.step_of(time.time()) - 5
    with closing(History(tmp_path / "history.db")) as history:
        history.add_shares(
            [StepShare("house", "power_kw", site.timeline.start_of(step), 7, HOUR_S)]
        )

    def remembered_kw():
        with service.lock:
            return service.observations.series.history("demand", step, step + 1)[0]

    clock = WallClock(site, lambda: time.time() + lead_s[0])
    with Tap(mosquitto.url) as tap, serving(site, mosquitto.url, lambda _: clock) as service:
        assert remembered_kw() != 7
        lead_s[0] = 0
        report(tap, time.time())
        wait_until(lambda: remembered_kw() == 7, "the history")


def test_systemd_is_told_while_the_loop_turns_and_not_once_it_stalls(
    tmp_path, mosquitto, monkeypatch
):
    def hear(words):
        wait_until(lambda: words in listener.recv(500).decode(), words)

    monkeypatch.chdir(tmp_path)  # A socket's path must be short.
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    monkeypatch.setenv("WATCHDOG_USEC", "400000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener, Tap(mosquitto.url) as tap:
        listener.bind("notify")
        listener.settimeout(60)
        with serving(small_site(tmp_path), mosquitto.url, WallClock) as service:
            hear("READY=1")
            report(tap, time.time())
            hear("WATCHDOG=1")
            monkeypatch.setattr("controller.service.service._STALL_S", 0.5)
            with service.lock:
                hear("Stalled: no message has been looked at")
            hear("WATCHDOG=1")
