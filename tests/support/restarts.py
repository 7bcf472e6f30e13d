"""Two sites that between them hold all that a controller remembers, and a controller to kill."""

from contextlib import closing

from controller.history.memory import last_snapshot
from controller.history.store import History
from tests.support.commands import running
from tests.support.live import BATTERY, step
from tests.support.sites import HOUR_S, MONDAY_S, write_site
from tests.support.wire import Tap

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
LAST_HOUR = {"from": MONDAY_S + 23 * HOUR_S, "until": MONDAY_S + 24 * HOUR_S, "power_kw": 17}
COMMITMENTS = {21: ("commitments/shop", {"commitments": {"electricity": [LAST_HOUR]}})}


def write_hub(directory):
    directory.mkdir(exist_ok=True)
    return write_site(directory, DEVICES, horizon={"hours": 14})


def write_shop(directory, import_price):
    shop = {"kind": "customer", "usual_kw": 20, "discomfort": 0.05, "flexibility": 0.5}
    devices = {"grid": {"kind": "grid", "import_price": import_price}, "shop": shop}
    sections = {"strategy": "pricing", "pricing": {"publish_at": "23:30"}}
    directory.mkdir(exist_ok=True)
    return write_site(directory, devices, horizon={"until": "end_of_day"}, **sections)


def shop_readings(_):
    return {"shop": {"power_kw": 20}, "battery": None, "house": None}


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


def run_until_killed(site, broker, hours, messages, readings=readings):
    """Ends in SIGKILL. Returns what was published, and the state on disk."""
    command = "run", site, "--broker", broker.url, "--simulated-clock"
    with Tap(broker.url) as tap, running(*command):
        tap.wait("controller/status", lambda status: status["status"] == "online")
        for hour in hours:
            if hour in messages:
                tap.send(*messages[hour])
            assert step(tap, hour, **readings(hour))["status"] == "optimal"
    with closing(History(site.parent / "history.db")) as history:
        return tap.seen, last_snapshot(history).state


def powers_kw(seen, name):
    return [entry["power_kw"] for entry in seen[f"devices/{name}/setpoint"][-1]["schedule"]]
