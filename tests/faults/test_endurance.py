"""A service that runs on through a broker's restart, a silent meter, and many plans."""

import gc

import psutil
import pytest

from tests.support.live import alarm, open_codes, small_site, step
from tests.support.servers import wait_until
from tests.support.wire import Tap, serving


def test_subscriptions_return_and_a_silent_meter_is_estimated_and_flagged(tmp_path, mosquitto):
    with serving(small_site(tmp_path), mosquitto.url) as service:
        with Tap(mosquitto.url) as tap:
            before = step(tap, 0)
        mosquitto.kill()
        wait_until(lambda: "broker" in {each.code for each in service.alarms.open}, "the alarm")
        mosquitto.start()
        with Tap(mosquitto.url) as tap:
            assert tap.wait("devices/battery/setpoint")["id"] == before["id"]
            tap.wait("controller/status")
            for hour in (1, 2):
                assert step(tap, hour, house=None)["power_kw"]["house"][0] == pytest.approx(10)
            assert "its values are estimated" in alarm(tap, "dropped_out", "house")["message"]
            step(tap, 3)
            assert not {"dropped_out", "broker"} & open_codes(tap)


def test_plans_leave_no_objects_or_open_files_behind(tmp_path, mosquitto):
    """The soak benchmark does this for a year, and weighs the memory."""

    def held_after(hours):
        for hour in hours:
            step(tap, hour, battery={"state_of_charge": 0.5})
            tap.seen.clear()
        gc.collect()
        solver = psutil.Process(service.planning.solver.pid)
        return len(gc.get_objects()), psutil.Process().num_fds() + solver.num_fds()

    with Tap(mosquitto.url) as tap, serving(small_site(tmp_path), mosquitto.url) as service:
        objects_before, files_before = held_after(range(20))
        objects, files = held_after(range(20, 120))
    assert files == files_before
    assert objects - objects_before < 100
