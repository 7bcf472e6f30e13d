"""Each fault that the simulator injects, and what the controller makes of it."""

import json

import pytest

from tests.support.commands import finish, hubkeeper, running
from tests.support.live import DEVICES, SECTIONS, alarm, small_site, stored
from tests.support.loops import Run
from tests.support.sites import make_site, write_site
from tests.support.wire import Tap, serving

SIMULATION = {"faults_file": "faults.yaml", "history_days": 0}


def site_with(directory, *faults):
    (directory / "faults.yaml").write_text(json.dumps(faults))
    return small_site(directory, simulation=SIMULATION)


def play(directory, *faults, hours=3):
    """The loop at its end, and each alarm's code and subject."""
    run = Run(site_with(directory, *faults)).hours(hours)
    assert not run.controller.fallbacks
    planned = {(each.code, each.subject) for decision in run.decisions for each in decision.alarms}
    return run.loop, planned | run.raised.keys()


def test_without_faults_there_is_no_alarm(tmp_path):
    assert play(tmp_path, hours=16)[1] == set()


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"fault": "silent", "device": "house"}, "dropped_out"),
        ({"fault": "stuck", "device": "battery", "reading": "state_of_charge"}, "stuck"),
        ({"fault": "wrong_unit", "device": "house"}, "dropped_out"),
        ({"fault": "wrong_unit", "device": "battery", "reading": "power_kw", "factor": -1}, "sign"),
        ({"fault": "trip", "device": "battery"}, "disobedient"),
        ({"fault": "ignores_commands", "device": "battery", "after_hours": 0}, "disobedient"),
        ({"fault": "lost", "device": "battery"}, "dropped_out"),
        ({"fault": "delayed", "device": "house", "delay_minutes": 40}, "dropped_out"),
        ({"fault": "outage", "device": "grid"}, "outage"),
    ],
    ids=lambda each: each["fault"] if isinstance(each, dict) else each,
)
def test_a_fault_raises_its_alarm(tmp_path, fault, code):
    _, alarms = play(tmp_path, {"after_hours": 0.5} | fault, hours=5)
    assert (code, fault["device"]) in alarms


def test_a_meter_that_is_stuck_for_half_a_day_is_noticed(tmp_path):
    fault = {"fault": "stuck", "device": "house", "after_hours": 0.5}
    assert ("stuck", "house") in play(tmp_path, fault, hours=15)[1]


def test_noise_is_in_the_reading_and_not_in_the_plant(tmp_path):
    quiet, _ = play(tmp_path)
    noisy, _ = play(tmp_path, {"fault": "noisy", "device": "house", "noise": 0.5})
    read = [each.observations.latest["house"]["power_kw"].value for each in (quiet, noisy)]
    assert read[0] != pytest.approx(read[1], rel=0.01)
    assert quiet.rig.plant.devices["house"].readings == noisy.rig.plant.devices["house"].readings


def test_in_an_outage_the_chp_takes_over_at_once_and_the_heat_follows(tmp_path):
    chp = {"kind": "chp", "capacity_kw": 100, "electric_efficiency": 0.4, "fuel_price": 0.5}
    devices = {
        "grid": {"kind": "grid", "import_price": 0.1},
        "chp": chp | {"recovery_efficiency": 0.8},
        "boiler": {"kind": "boiler", "capacity_kw": 200, "efficiency": 0.9, "fuel_price": 0.1},
        "lights": {"kind": "load", "power_kw": "demand"},
        "rooms": {"kind": "load", "carrier": "heat", "power_kw": 120},
    }
    fault = {"fault": "outage", "device": "grid", "after_hours": 1, "hours": 4}
    (tmp_path / "faults.yaml").write_text(json.dumps([fault]))
    sections = {"series": {"demand": {"typical": 50}}, "horizon": {"hours": 3}}
    site = make_site(devices, tmp_path, simulation=SIMULATION | {"ideal": True}, **sections)
    run = Run(site).hours(6)
    assert [power_kw > 0 for power_kw in run.read("chp")] == [False, *[True] * 4, False]
    assert run.plant.violations == []


def test_over_mqtt_lost_late_and_repeated_readings_are_stored_once(tmp_path, mosquitto):
    span = {"after_hours": 0.5, "hours": 1}
    site = site_with(
        tmp_path,
        {"fault": "lost", "device": "battery"} | span,
        {"fault": "delayed", "device": "house", "share": 0.5} | span,
        {"fault": "repeated", "device": "grid"} | span,
    )
    path = write_site(tmp_path, DEVICES, **SECTIONS, simulation=SIMULATION)
    fast = "--speed", "inf", "--from", "2026-06-01T00:00", "--hours", 3, "--json"
    with Tap(mosquitto.url) as tap, serving(site, mosquitto.url) as service:
        with running("simulate", path, "--broker", mosquitto.url, *fast) as simulator:
            assert finish(simulator)["violations"] == 0
        assert alarm(tap, "dropped_out", "battery")
    assert service.inbox.counts["duplicates"] >= 12
    assert len(stored(tmp_path, "telemetry")) == len(DEVICES) * (3 * 12 + 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("- {fault: silent, device: batery}", "did you mean battery"),
        ("- {fault: outage, device: battery}", "not a grid connection"),
        ("- {fault: melted, device: battery}", "fault 1: fault"),
        ("fault: silent", "write a list"),
    ],
)
def test_check_names_a_fault_that_cannot_be(tmp_path, text, words):
    (tmp_path / "faults.yaml").write_text(text)
    result = hubkeeper("check", write_site(tmp_path, DEVICES, **SECTIONS, simulation=SIMULATION))
    assert result.code == 2
    assert words in result.err
