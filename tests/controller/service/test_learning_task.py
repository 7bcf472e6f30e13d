"""The service learns beside its plans, and keeps what it has learned."""

import threading

from pytest import approx

from controller.service.tasks import learning
from controller.web.live import LivePage
from tests.support.live import report, small_site, step, stored
from tests.support.servers import wait_until
from tests.support.sites import HOUR_S, MONDAY_S
from tests.support.wire import Tap, serving


def smaller_battery(hour):
    """It holds 70 kWh, and moves by 5 % an hour."""
    power_kw = -3.5 / 0.95 if 0 < hour % 24 <= 12 else 3.5 * 0.95
    charge = 0.8 - 0.05 * abs(hour % 24 - 12)
    return {"interval_s": HOUR_S, "power_kw": power_kw, "state_of_charge": charge}


def planned_capacity_kwh(service):
    return service.decision.situation.problem.site.devices["battery"].capacity_kwh


def test_it_is_learned_shown_and_kept_and_no_plan_waits_for_it(tmp_path, mosquitto, monkeypatch):
    site = small_site(tmp_path, control={"mode": "shadow"})
    with Tap(mosquitto.url) as tap, serving(site, mosquitto.url) as service:
        for hour in range(120):
            report(tap, MONDAY_S + hour * HOUR_S, battery=smaller_battery(hour))
        step(tap, 120, battery=smaller_battery(120))
        wait_until(lambda: stored(tmp_path, "learned"), "the fit")
        assert step(tap, 121, battery=smaller_battery(121))["status"] == "optimal"
        assert planned_capacity_kwh(service) == approx(70, rel=0.02)
        assert LivePage(service).page().tables[-1].rows[0][:2] == ["battery: capacity_kwh", "100"]
    fitting, may_end = threading.Event(), threading.Event()

    def slow_fit(observations, *_):
        fitting.set()
        may_end.wait()
        return observations.learned

    monkeypatch.setattr(learning, "learn", slow_fit)
    with Tap(mosquitto.url) as tap, serving(site, mosquitto.url) as service:
        try:
            step(tap, 122, battery=smaller_battery(122))
            wait_until(fitting.is_set, "the fit to begin")
            assert step(tap, 123, battery=smaller_battery(123))["status"] == "optimal"
            assert planned_capacity_kwh(service) == approx(70, rel=0.02)
        finally:
            may_end.set()
