"""A controller that was killed goes on as if it had not been."""

import math
from contextlib import closing

import pytest

from controller.estimation.state import State
from controller.history.memory import Memory, last_snapshot
from controller.history.store import History
from tests.support.live import iso, small_site, step
from tests.support.restarts import (
    COMMITMENTS,
    DEVICES,
    JOBS,
    powers_kw,
    readings,
    run_until_killed,
    shop_readings,
    write_hub,
    write_shop,
)
from tests.support.servers import Mosquitto
from tests.support.sites import HOUR_S, MONDAY_S, make_site
from tests.support.wire import Tap, serving


def test_levels_times_jobs_shifted_load_the_peak_and_bids_are_intact(tmp_path, mosquitto):
    sites = {name: write_hub(tmp_path / name) for name in ("steady", "killed")}
    with Mosquitto(tmp_path / "other") as other:
        steady_seen, steady = run_until_killed(sites["steady"], other, [8, 9, 10, 11], JOBS)
    before, _ = run_until_killed(sites["killed"], mosquitto, [8, 9, 10], JOBS)
    mosquitto.kill()  # So that it retains nothing.
    after, resumed = run_until_killed(sites["killed"], mosquitto.start(), [11], {})

    assert resumed.devices == steady.devices
    assert resumed.notes == steady.notes
    assert after["bids"][0] == before["bids"][0] == steady_seen["bids"][0]
    assert resumed.devices["grid"]["peak_kw"] == 80
    assert resumed.devices["house"]["ahead_kwh"] == -5
    assert powers_kw(after, "engine") == pytest.approx([5, 5, 0, 0])
    assert powers_kw(after, "washer") == pytest.approx([2, 2, 0, 0])


def test_boots_with_a_wrong_date_forget_nothing(tmp_path, mosquitto):
    next_month, decades_ago = 24 * 45 + 10, -400_000
    site = make_site(DEVICES, tmp_path, horizon={"hours": 4}, uncertainty={"scenarios": 1})

    def boot(*hours):
        with Tap(mosquitto.url) as tap, serving(site, mosquitto.url) as service:
            for hour in hours:
                if hour in JOBS:
                    tap.send(*JOBS[hour])
                if hour in (next_month, decades_ago):  # The gateways know better.
                    tap.send("clock", {"time": (time_s := MONDAY_S + hour * HOUR_S)})
                    tap.wait("plan", lambda plan, time_s=time_s: plan["issued"] == iso(time_s))
                else:
                    step(tap, hour, **readings(hour))
                if hour in JOBS:
                    assert tap.wait("jobs/washer/receipt")["result"] == "stored"
            return service.decision.state, tap.seen["bids"][-1]

    # The month's peak is older than the readings that a step looks back over.
    first = {"peak_kw": 200.0, "month": float(site.timeline.local_months(MONDAY_S))}
    with closing(History(tmp_path / "history.db")) as history:
        state = State(devices={"grid": first})
        history.keep(*Memory(site).remember(MONDAY_S + 8 * HOUR_S, state, {}).popitem())
    before, bids = boot(9, 10)
    assert boot(next_month)[0].devices["grid"]["peak_kw"] == 0
    after, bids_after = boot(decades_ago, 11)
    assert after.devices["grid"]["peak_kw"] == 200
    assert after.devices["engine"]["since_s"] == before.devices["engine"]["since_s"]
    assert after.notes["market"] | {"open_from_s": 0} == before.notes["market"] | {"open_from_s": 0}
    assert [job["done_s"] for job in after.notes["jobs"]["washer"]["jobs"]] == [2 * HOUR_S]
    assert bids_after == bids


def test_a_number_that_is_not_finite_does_not_cost_the_rest_of_the_state(tmp_path):
    state = State(devices={"engine": {"since_s": -math.inf}, "grid": {"peak_kw": 80}})
    with closing(History(tmp_path / "history.db")) as history:
        history.keep(*Memory(small_site(tmp_path)).remember(MONDAY_S, state, {}).popitem())
        assert last_snapshot(history).state == state


def test_published_prices_and_what_was_committed_at_them_are_intact(tmp_path, mosquitto):
    def run(hours, import_price):
        site = write_shop(tmp_path, import_price)
        return run_until_killed(site, mosquitto, hours, COMMITMENTS, shop_readings)[0][
            "prices/shop"
        ]

    before = run([20, 21], import_price=0.3)[-1]
    mosquitto.kill()
    mosquitto.start()
    after = run([22], import_price=0.6)  # Prices that were made anew would differ.
    assert after[0] == before
    assert after[-1]["prices"]["electricity"][-1] == before["prices"]["electricity"][-1]
    assert before["prices"]["electricity"][-1]["committed_kw"] == 17
