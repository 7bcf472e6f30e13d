"""Each part is killed in the middle of a run, and nothing is lost."""

import subprocess
from contextlib import ExitStack

import psutil

from devices.instants import to_seconds
from tests.support.commands import finish, hubkeeper, running
from tests.support.live import DEVICES, SECTIONS, step, stored
from tests.support.servers import wait_until
from tests.support.sites import HOUR_S, MONDAY_S, write_site
from tests.support.wire import Tap

ENGINE = {"kind": "generator", "capacity_kw": 20, "minimum_kw": 5, "minimum_uptime_hours": 3}
ENGINE |= {"electric_efficiency": 0.4, "fuel_price": 0.1}
HOURS = 9


def solver_of(controller):
    children = psutil.Process(controller.pid).children()
    (solver,) = [each for each in children if "spawn_main" in " ".join(each.cmdline())]
    return solver


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_every_reading_is_stored_exactly_once_whatever_is_killed(tmp_path, mosquitto, influx):
    devices = DEVICES | {"engine": ENGINE}
    site = write_site(tmp_path, devices, **SECTIONS, influxdb={"url": influx.url, "api": "v1"})
    common = site, "--broker", mosquitto.url
    fast = "--speed", 2 * HOUR_S, "--from", "2026-06-01T00:00", "--hours", HOURS, "--json"

    def reach(hours):
        def is_late(telemetry):
            return to_seconds(telemetry["time"]) >= MONDAY_S + hours * HOUR_S

        tap.wait("devices/house/telemetry", is_late)

    with Tap(mosquitto.url) as tap, ExitStack() as processes:
        controller = processes.enter_context(running("run", *common, "--simulated-clock"))
        simulator = processes.enter_context(running("simulate", *common, *fast))
        reach(1.2)
        solver_of(controller).kill()
        reach(2.2)
        influx.kill()
        reach(3.2)
        orphan = solver_of(controller)
        controller.kill()
        wait_until(lambda: has_ended(orphan), "the solver to follow its parent")
        controller = processes.enter_context(running("run", *common, "--simulated-clock"))
        reach(4.2)
        influx.start()
        reach(5.2)
        # What the broker takes while the controller is frozen, it acknowledges and then loses.
        psutil.Process(controller.pid).suspend()
        reach(5.6)
        mosquitto.kill()
        controller.kill()
        mosquitto.start()
        controller = processes.enter_context(running("run", *common, "--simulated-clock"))
        reach(6.2)
        mosquitto.kill()
        mosquitto.start()
        assert finish(simulator)["violations"] == 0
        controller.terminate()
        assert controller.wait() == 0

    sent = sorted((name, MONDAY_S + 300 * n) for name in devices for n in range(HOURS * 12 + 1))
    in_sqlite = [(each.tags["device"], each.time_s) for each in stored(tmp_path, "telemetry")]
    in_influx = [(r["device"], r["time"] / 1000) for r in influx.query("SELECT * FROM telemetry")]
    assert sorted(in_sqlite) == sent
    assert sorted(in_influx) == sent
    solves = stored(tmp_path, "solve")
    assert {MONDAY_S + hour * HOUR_S for hour in range(HOURS)} <= {each.time_s for each in solves}
    assert [each.fields["status"] for each in solves[-4:]] == ["optimal"] * 4
    assert {each.fields["result"] for each in stored(tmp_path, "ack")} == {"accepted"}


def test_a_second_controller_refuses_to_start_and_a_backup_needs_no_stop(tmp_path, mosquitto):
    (tmp_path / "elsewhere").mkdir()
    site, twin = (write_site(at, DEVICES, **SECTIONS) for at in (tmp_path, tmp_path / "elsewhere"))
    flags = "--broker", mosquitto.url, "--simulated-clock"
    with Tap(mosquitto.url) as tap, running("run", site, *flags) as first:
        tap.wait("controller/status")
        step(tap, 0)
        for second_site, words in ((site, "is using"), (twin, "of test is on 127.0.0.1")):
            with running("run", second_site, *flags, stderr=subprocess.PIPE) as second:
                assert f"another controller {words}" in second.communicate()[1]
                assert second.returncode == 1
        (tmp_path / "copy").mkdir()
        assert hubkeeper("backup", site, tmp_path / "copy" / "history.db").code == 0
        assert step(tap, 1)["status"] == "optimal"
        assert first.poll() is None
    assert len(stored(tmp_path / "copy", "telemetry")) == len(DEVICES)
    assert len(stored(tmp_path / "copy", "solve")) == 1
