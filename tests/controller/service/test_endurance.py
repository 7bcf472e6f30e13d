"""A service that runs on through a broker's restart, a silent meter, and many plans."""

import gc
import weakref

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

    def held_after(hour):
        step(tap, hour, battery={"state_of_charge": 0.5})
        tap.seen.clear()
        gc.collect()
        # sqlite3 lets up to 200 dead references to cursors gather before it drops them.
        objects = sum(type(each) is not weakref.ref for each in gc.get_objects())
        solver = psutil.Process(service.planning.solver.pid)
        return objects, psutil.Process().num_fds() + solver.num_fds()

    def least_held_after(hours):
        """Other threads may be in the middle of their work at any one count."""
        for hour in hours[:-5]:
            step(tap, hour, battery={"state_of_charge": 0.5})
        return map(min, zip(*map(held_after, hours[-5:]), strict=True))

    with Tap(mosquitto.url) as tap, serving(small_site(tmp_path), mosquitto.url) as service:
        objects_before, files_before = least_held_after(range(60))
        objects, files = least_held_after(range(60, 210))
    assert files <= files_before
    assert objects - objects_before < 100  # One for each plan would be 150.
