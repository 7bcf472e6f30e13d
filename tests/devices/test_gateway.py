"""The gateway keeps its device safe, and its readings, whatever the controller does."""

import time

import pytest

from devices import Gateway, parse_kind
from devices.backlog import Backlog
from devices.instants import to_seconds
from devices.messages import Entry, Setpoint, Telemetry
from tests.support.live import BATTERY, Bench, stationed
from tests.support.servers import wait_until
from tests.support.sites import HOUR_S, MONDAY_S
from tests.support.wire import Tap

TELEMETRY = "devices/battery/telemetry"


def setpoint(*powers_kw, issued=MONDAY_S, name="first"):
    starts_s = [issued + hour * HOUR_S for hour in range(len(powers_kw))]
    entries = [
        Entry(mode="power", power_kw=power_kw, start=start_s, until=start_s + HOUR_S)
        for start_s, power_kw in zip(starts_s, powers_kw, strict=True)
    ]
    return Setpoint(id=name, issued=issued, schedule=entries)


def follow(gateway, driver, hours):
    for hour in hours:
        gateway.sample(HOUR_S)
        gateway.act(MONDAY_S + hour * HOUR_S)
    return driver.applied


def battery(charge=0.5, **nameplate):
    driver = Bench(power_kw=0, state_of_charge=charge)
    return Gateway(parse_kind(BATTERY | nameplate), driver), driver


def test_without_its_controller_it_finishes_the_schedule_and_takes_the_safe_default():
    gateway, driver = battery()
    gateway.receive(setpoint(-20, -5), MONDAY_S)
    assert follow(gateway, driver, [0, 1, 2, 100]) == [-20, -5, 0, 0]


def test_it_clamps_to_the_nameplate_and_says_so():
    gateway, driver = battery()
    ack = gateway.receive(setpoint(-500), MONDAY_S)
    assert (ack.result, ack.reason) == ("clamped", "power_kw -500 is outside -20 to 20")
    assert follow(gateway, driver, [0]) == [-20]


@pytest.mark.parametrize(
    ("late", "reason"),
    [
        (setpoint(9), "repeated"),
        (setpoint(9, issued=MONDAY_S - 60, name="old"), "older"),
        (setpoint(9, issued=MONDAY_S + HOUR_S, name="early"), "future"),
    ],
)
def test_a_refused_setpoint_leaves_the_one_in_force(late, reason):
    gateway, driver = battery()
    gateway.receive(setpoint(-20), MONDAY_S)
    ack = gateway.receive(late, MONDAY_S + 1)
    assert ack.result == "refused"
    assert reason in ack.reason
    assert follow(gateway, driver, [0]) == [-20]


def test_an_expired_setpoint_is_refused():
    assert battery()[0].receive(setpoint(9), MONDAY_S + HOUR_S).reason == "expired"


@pytest.mark.parametrize(("charge", "applied"), [(0.1, [0, -9]), (0.95, [9, 0])])
def test_a_store_is_not_driven_past_its_levels(charge, applied):
    gateway, driver = battery(charge, minimum_kwh=15, maximum_kwh=90)
    gateway.receive(setpoint(9, -9), MONDAY_S)
    assert follow(gateway, driver, [0, 1]) == applied


def test_an_engine_keeps_its_minimum_load_and_its_up_and_down_times():
    engine = {"kind": "generator", "capacity_kw": 50, "electric_efficiency": 0.3, "fuel_price": 1}
    engine |= {"minimum_kw": 10, "minimum_uptime_hours": 3, "minimum_downtime_hours": 2}
    driver = Bench(power_kw=0)
    gateway = Gateway(parse_kind(engine), driver)
    gateway.receive(setpoint(2, 0, 0, 0, 50, 50), MONDAY_S)
    assert follow(gateway, driver, range(6)) == [10, 10, 10, 0, 0, 50]


def ramping(power_kw):
    engine = {"kind": "generator", "capacity_kw": 100, "electric_efficiency": 0.3, "fuel_price": 1}
    driver = Bench(power_kw=power_kw)
    return Gateway(parse_kind(engine | {"minimum_kw": 20, "ramp_kw_per_hour": 600}), driver), driver


def by_minute(gateway, driver, minutes):
    for minute in minutes:
        gateway.sample(60)
        gateway.act(MONDAY_S + 60 * minute)
    return driver.applied[-len(minutes) :]


def test_an_engine_is_ramped_up_and_down_to_its_safe_default():
    gateway, driver = ramping(0)
    gateway.receive(setpoint(45), MONDAY_S)
    assert by_minute(gateway, driver, range(55, 64)) == [20, 30, 40, 45, 45, 35, 25, 0, 0]


def test_a_ramp_starts_from_where_the_engine_is_and_anew_after_a_trip():
    gateway, driver = ramping(70)
    gateway.receive(setpoint(100), MONDAY_S)
    assert by_minute(gateway, driver, range(3)) == [70, 80, 90]
    driver.readings = {"power_kw": 0}
    assert by_minute(gateway, driver, range(3, 5)) == [20, 30]


def test_acting_twice_in_an_instant_does_not_double_the_ramp():
    gateway, driver = ramping(50)
    gateway.receive(setpoint(100), MONDAY_S)
    assert by_minute(gateway, driver, [0, 1, 1, 1]) == [50, 60, 60, 60]


def test_a_gateway_that_ends_does_not_leave_an_engine_half_way_down_its_ramp():
    gateway, driver = ramping(100)
    gateway.receive(setpoint(100), MONDAY_S)
    by_minute(gateway, driver, range(2))
    gateway.leave(MONDAY_S + 61)
    assert driver.applied[-1] == 0


@pytest.fixture
def _quick_resending(monkeypatch):
    monkeypatch.setattr("devices.station.Station.resend.__defaults__", (0.2,))


@pytest.mark.usefixtures("_quick_resending")
def test_a_reading_is_sent_until_it_is_confirmed(mosquitto):
    with (
        Tap(mosquitto.url) as tap,
        stationed(mosquitto.url, "battery", BATTERY, battery()[1]) as station,
    ):
        first = tap.wait(TELEMETRY)
        wait_until(lambda: tap.seen[TELEMETRY].count(first) > 1, "the reading to come again")

        def confirm():
            times = [each["time"] for each in list(tap.seen[TELEMETRY])]
            tap.send("devices/battery/stored", {"until": max(times), "times": times})
            return not station.unconfirmed

        wait_until(confirm, "the backlog to empty")


def test_unconfirmed_readings_outlast_a_restart_of_the_gateway(tmp_path, mosquitto):
    def station(charge):
        return stationed(mosquitto.url, "battery", BATTERY, battery(charge)[1], backlog_file=file)

    file = tmp_path / "backlog" / "battery.db"
    with Tap(mosquitto.url) as tap, station(0.1):
        first = tap.wait(TELEMETRY)
        wait_until(lambda: len(Backlog(file)), "the reading to be on disk, as a kill would find it")
    with Tap(mosquitto.url) as tap, station(0.2):
        assert tap.wait(TELEMETRY, lambda each: each["time"] == first["time"]) == first


def test_a_backlog_writes_only_what_has_waited_and_goes_on_without_a_disk(tmp_path, caplog):
    backlog, broken = Backlog(tmp_path / "backlog.db"), Backlog(tmp_path)
    backlog.add(Telemetry(time=MONDAY_S, power_kw=1))
    backlog.remove([MONDAY_S])
    backlog.save()
    assert not list(tmp_path.iterdir())
    for each in (backlog, broken):
        for second in range(3):
            each.add(Telemetry(time=MONDAY_S + second, power_kw=second))
            each.save()
        each.remove([MONDAY_S + 1])
        each.save()
    for each in (Backlog(tmp_path / "backlog.db"), broken):
        assert [telemetry.power_kw for telemetry in each.first(9, MONDAY_S + 9)] == [0, 2]
    assert caplog.text.count("Readings wait in memory") == 1


def test_readings_from_before_its_clock_was_set_back_bar_no_others(mosquitto):
    lead_s = [30 * 86400]
    options = {"clock": lambda: time.time() + lead_s[0]}
    with (
        Tap(mosquitto.url) as tap,
        stationed(mosquitto.url, "battery", BATTERY, battery()[1], **options) as station,
    ):
        tap.wait(TELEMETRY)
        lead_s[0] = 0

        def confirm_as_a_controller_would():
            times_s = [to_seconds(each["time"]) for each in list(tap.seen[TELEMETRY])]
            if times_s := [time_s for time_s in times_s if time_s < time.time() + 300]:
                tap.send("devices/battery/stored", {"until": max(times_s), "times": times_s})
            return not station.unconfirmed

        wait_until(confirm_as_a_controller_would, "the backlog to empty")


def test_a_driver_that_raises_does_not_end_the_station(mosquitto):
    class Flaky(Bench):
        failures = 3

        def read(self):
            self.failures -= 1
            return super().read() if self.failures < 0 else int("unavailable")

    driver = Flaky(state_of_charge=0.5)
    with Tap(mosquitto.url) as tap, stationed(mosquitto.url, "battery", BATTERY, driver):
        assert tap.wait(TELEMETRY)["state_of_charge"] == 0.5
