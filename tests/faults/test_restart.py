"""A controller that was killed goes on as if it had not been."""

import math
from contextlib import closing

import pytest

from controller.history.memory import Memory, last_snapshot
from controller.history.store import History
from controller.loop.state import State
from tests.support.commands import running
from tests.support.live import BATTERY, iso, small_site, step
from tests.support.servers import Mosquitto
from tests.support.sites import HOUR_S, MONDAY_S, make_site, write_site
from tests.support.wire import Tap, serving

PRICE = {"00:00": 0.5, "10:00": 0.1, "12:00": 0.02, "15:00": 0.2}
SHIFTING = {"down_fraction": 0.5, "up_fraction": 0.5, "compensation_price": 0}
DEVICES = {
    "grid": {"kind": "grid", "import_price": PRICE, "peak_price_per_kw": 5},
    "market": {"kind": "market", "day_ahead_price": 0.1, "real_time_price": PRICE}
    | {
        "position_limit_kw": 20,
        "real_time_limit_kw": 200,
        "gate_closure": "11:00",
        "lead_minutes": 90,
    },
    "battery": BATTERY | {"setpoint": "follow"},
    "house": {"kind": "load", "power_kw": 10, "shifting": SHIFTING},
    "washer": {"kind": "appliance", "capacity_kw": 2},
    "engine": {"kind": "generator", "capacity_kw": 20, "minimum_kw": 5, "fuel_price": 0.1}
    | {"electric_efficiency": 0.3, "minimum_uptime_hours": 4},
}
JOBS = {9: ("jobs/washer", {"id": "sheets", "hours": 4, "until": MONDAY_S + 20 * HOUR_S})}


def readings(hour):
    """The engine and the washer start at nine, and the hour before is the month's peak."""
    hourly, runs = {"interval_s": HOUR_S}, hour > 9
    return {
        "grid": hourly | {"power_kw": 80 if hour == 9 else 10},
        "house": hourly | {"power_kw": 10 - 5 * (hour == 9), "shift_kw": -5 * (hour == 9)},
        "washer": hourly | {"power_kw": 2 * runs},
        "engine": hourly | {"power_kw": 5 * runs, "on": int(runs)},
        "battery": {"state_of_charge": hour / 20},
    }


def session(site, broker, hours, letters, readings=readings):
    """Ends in SIGKILL. Returns what was published, and the state on disk."""
    command = "run", site, "--broker", broker.url, "--simulated-clock"
    with Tap(broker.url) as tap, running(*command):
        tap.wait("controller/status", lambda status: status["status"] == "online")
        for hour in hours:
            if hour in letters:
                tap.send(*letters[hour])
            assert step(tap, hour, **readings(hour))["status"] == "optimal"
    with closing(History(site.parent / "history.db")) as history:
        return tap.seen, last_snapshot(history).state


def powers_kw(seen, name):
    return [entry["power_kw"] for entry in seen[f"devices/{name}/setpoint"][-1]["schedule"]]


def test_levels_times_jobs_shifted_load_the_peak_and_bids_are_intact(tmp_path, mosquitto):
    sites = {}
    for name in ("steady", "killed"):
        (tmp_path / name).mkdir()
        sites[name] = write_site(tmp_path / name, DEVICES, horizon={"hours": 14})
    with Mosquitto(tmp_path / "other") as other:
        steady_seen, steady = session(sites["steady"], other, [8, 9, 10, 11], JOBS)
    before, _ = session(sites["killed"], mosquitto, [8, 9, 10], JOBS)
    mosquitto.kill()  # So that it retains nothing.
    after, resumed = session(sites["killed"], mosquitto.start(), [11], {})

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
    shop = {"kind": "customer", "usual_kw": 20, "discomfort": 0.05, "flexibility": 0.5}
    last_hour = {"from": MONDAY_S + 23 * HOUR_S, "until": MONDAY_S + 24 * HOUR_S, "power_kw": 17}
    letters = {21: ("commitments/shop", {"commitments": {"electricity": [last_hour]}})}

    def run(hours, import_price):
        devices = {"grid": {"kind": "grid", "import_price": import_price}, "shop": shop}
        sections = {"strategy": "pricing", "pricing": {"publish_at": "23:30"}}
        site = write_site(tmp_path, devices, horizon={"until": "end_of_day"}, **sections)
        metered = {"shop": {"power_kw": 20}, "battery": None, "house": None}
        return session(site, mosquitto, hours, letters, lambda _: metered)[0]["prices/shop"]

    before = run([20, 21], import_price=0.3)[-1]
    mosquitto.kill()
    mosquitto.start()
    after = run([22], import_price=0.6)  # Prices that were made anew would differ.
    assert after[0] == before
    assert after[-1]["prices"]["electricity"][-1] == before["prices"]["electricity"][-1]
    assert before["prices"]["electricity"][-1]["committed_kw"] == 17
