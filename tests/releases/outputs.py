"""The names that a running Hubkeeper shows: JSON fields, routes, topics and InfluxDB's fields.

They are seen from outside, through the commands and real servers, so that any release can be asked.
"""

import json
from collections import defaultdict
from pathlib import Path

import requests
from ruamel.yaml import YAML

from hubkeeper.demonstration import free_port
from tests.support.commands import finish, hubkeeper, running
from tests.support.servers import LOOPBACK, wait_until
from tests.support.sites import write_site
from tests.support.wire import Tap

SITES = YAML(typ="safe").load(Path(__file__).with_name("sites.yaml"))
START, END = "2026-06-01T00:00Z", "2026-06-01T13:00Z"
ROUTES = ("/", "/healthz", "/static/page.css", "/static/page.js", "/static/plotly.min.js")


def write(strategy, directory, **sections):
    sections |= {"horizon": {"hours": 12}, "simulation": {"ideal": True}}
    return write_site(directory, **SITES[strategy] | sections)


def printed_names(strategy, directory):
    """What the commands that need no server print with `--json`."""
    site, more = write(strategy, directory), []
    if strategy == "dispatch":
        (directory / "calm.csv").write_text(f"time,wind_speed\n{START},0\n2026-06-01T01:00Z,0\n")
        more = ["--extreme", directory / "calm.csv"]
    arguments = {
        "plan": ["--at", START, *more],
        "backtest": ["--from", START, "--to", END],
        "sweep": ["--at", START, "--vary", "horizon.hours=2,3"],
    }
    return {
        f"json {command}": fields(hubkeeper(command, site, *flags, "--json").json)
        for command, flags in arguments.items()
    }


def served_names(strategy, directory, mosquitto, influx):
    """What half a simulated day shows on MQTT, HTTP and InfluxDB, and the JSON that follows it."""
    port, outside = free_port(), {"home_assistant": {}}
    influxdb = {"url": influx.url, "api": "v1"}
    site = write(strategy, directory, web={"port": port}, influxdb=influxdb, connections=outside)
    common = site, "--broker", mosquitto.url
    with Tap(mosquitto.url) as tap, running("run", *common, "--simulated-clock") as controller:
        fast = "--speed", "inf", "--from", START, "--hours", 13, "--json"
        with running("simulate", *common, *fast) as simulator:
            names = {"json simulate": fields(finish(simulator))}
        tap.send("devices/grid/telemetry", b"no reading, to raise an alarm")
        tap.wait("alarms", lambda message: message["alarms"])
        tap.wait("home-assistant/saving", lambda state: state["value"] is not None)
        for measurement in ("alarm", "savings", *["accuracy"] * (strategy == "dispatch")):
            wait_until(lambda m=measurement: influx.query(f"SELECT * FROM {m}"), measurement)
        names["routes"] = set(_routes(port))
        controller.terminate()
        assert controller.wait() == 0
    for topic, messages in tap.seen.items():
        names[f"seen on {topic}"] = fields(messages)
    if strategy != "dispatch":
        settled = hubkeeper("settle", site, "--from", START, "--to", END, "--json").json
        items = {f"item={line['item']}" for each in settled["statements"] for line in each["lines"]}
        names["json settle"] = fields(settled) | items
    return names | _influx_names(influx)


def other_names(directory, mosquitto):
    site = write("dispatch", directory)
    with running("doctor", site, "--broker", mosquitto.url, "--seconds", 1, "--json") as doctor:
        examined = json.loads(doctor.communicate()[0])
    with running("demo", "home", "--hours", 2, "--no-browser", "--json") as demo:
        return {"json doctor": fields(examined), "json demo": fields(finish(demo))}


def fields(value):
    """The path of each key. A sweep repeats whole results, which are named elsewhere."""
    paths = {path.removeprefix("[]").removeprefix(".") for path in _paths(value)}
    return {path for path in paths if not path.startswith("runs[].result.")}


def _paths(value):
    if isinstance(value, list):
        yield from (f"[]{path}" for item in value for path in _paths(item))
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield f".{key}"
            yield from (f".{key}{path}" for path in _paths(inner))


def _routes(port):
    for route in ROUTES:
        answer = requests.get(f"http://{LOOPBACK}:{port}{route}", timeout=120)
        yield f"{route}={answer.status_code},{answer.headers['Content-Type'].partition(';')[0]}"


def _influx_names(influx):
    """Fields with their types, since InfluxDB refuses a point whose type has changed."""
    names = defaultdict(set)
    for measurement in (row["name"] for row in influx.query("SHOW MEASUREMENTS")):
        for row in influx.query(f'SHOW FIELD KEYS FROM "{measurement}"'):
            names[f"influxdb {measurement}"].add(f"{row['fieldKey']}:{row['fieldType']}")
        for row in influx.query(f'SHOW TAG KEYS FROM "{measurement}"'):
            names[f"influxdb {measurement}"].add(f"{row['tagKey']}:tag")
    return names
