"""`run` and `simulate` as processes, with real servers between them."""

import json
import time
from itertools import pairwise

import pytest

from devices.instants import to_seconds
from tests.support.commands import finish, running
from tests.support.live import BATTERY, DEVICES, SECTIONS, Bench, stationed, stored
from tests.support.servers import wait_until
from tests.support.sites import write_site
from tests.support.wire import Tap


def test_telemetry_and_setpoints_are_read_back_from_influxdb(tmp_path, mosquitto, influx, capfd):
    site = write_site(tmp_path, DEVICES, **SECTIONS, influxdb={"url": influx.url, "api": "v1"})
    common = site, "--broker", mosquitto.url
    fast = "--speed", "inf", "--from", "2026-06-01T00:00", "--hours", 6, "--json"
    with Tap(mosquitto.url) as tap, running("run", *common, "--simulated-clock") as controller:
        with running("simulate", *common, *fast) as simulator:
            assert finish(simulator)["violations"] == 0
        controller.terminate()
        assert controller.wait() == 0
        tap.wait("controller/status", lambda status: status["status"] == "offline")

    assert "Warning" not in capfd.readouterr().err
    sent = {
        to_seconds(each["time"]) * 1000: each["state_of_charge"]
        for each in tap.seen["devices/battery/telemetry"]
    }
    rows = influx.query("SELECT * FROM telemetry WHERE device = 'battery' AND site = 'test'")
    assert len(sent) == 6 * 12 + 1
    assert {row["time"]: row["state_of_charge"] for row in rows} == sent

    rows = influx.query("SELECT * FROM setpoint WHERE device = 'battery'")
    published = {each["id"]: each for each in tap.seen["devices/battery/setpoint"]}
    assert len(rows) >= 6
    assert {row["id"]: json.loads(row["message"]) for row in rows} == published
    results = influx.query("SELECT result FROM ack WHERE device = 'battery'")
    assert {row["result"] for row in results} == {"accepted"}
    for measurement in ("forecast", "plan", "price", "series", "solve"):
        assert influx.query(f'SELECT * FROM "{measurement}" LIMIT 1'), measurement


def test_on_the_wall_clock_a_real_gateway_stands_in_for_a_simulated_one(tmp_path, mosquitto):
    """The scheduler fires the plans, and the simulator runs in real time."""
    battery = BATTERY | {"end_kwh": 100}  # So that it must charge at full power, at any hour.
    sections = SECTIONS | {"horizon": {"hours": 2}, "control": {"replan_minutes": 2 / 60}}
    site = write_site(tmp_path, DEVICES | {"battery": battery}, **sections)
    common, driver = (site, "--broker", mosquitto.url), Bench(power_kw=0, state_of_charge=0.1)

    def scheduled():
        return [each for each in list(tap.seen["plan"]) if each["reason"] == "scheduled"]

    with (
        Tap(mosquitto.url) as tap,
        stationed(mosquitto.url, "battery", battery, driver) as station,
        running("run", *common) as controller,
        running("simulate", *common, "--without", "battery", "--json") as simulator,
    ):
        wait_until(lambda: -20 in driver.applied, "the battery to charge")
        simulated = tap.wait("devices/house/telemetry")
        wait_until(lambda: len(scheduled()) >= 4, "scheduled plans")
        wait_until(lambda: not station.unconfirmed, "the readings to be confirmed")
        simulator.terminate()
        assert finish(simulator)["violations"] == 0
        controller.terminate()
        assert controller.wait() == 0

    assert to_seconds(simulated["time"]) == pytest.approx(time.time(), abs=400)
    assert not tap.seen["clock"]
    assert sum("start" in each.fields["reason"] for each in stored(tmp_path, "solve")) <= 1
    issued_s = [to_seconds(plan["issued"]) for plan in scheduled()]
    assert len({time_s // 2 for time_s in issued_s}) >= 3
    assert all(early < late for early, late in pairwise(issued_s))
    charges = {
        each.fields["state_of_charge"]
        for each in stored(tmp_path, "telemetry")
        if each.tags["device"] == "battery"
    }
    assert charges == {0.1}, "only the real gateway speaks for the battery"
    assert driver.applied[-1] == 0, "a gateway that stops leaves the safe default"
