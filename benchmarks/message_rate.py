"""1,000 devices send two readings a second each for a minute, through Mosquitto, while the service
plans every ten seconds: a connection, 49 batteries, and 950 loads with a forecast each. The devices
share 20 MQTT connections, and send nothing a second time."""

import json
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from paho.mqtt.client import MQTTMessage

from benchmarks.base import Figure
from benchmarks.processes import broker_and_folder, resident_mb, service
from controller.history.store import History
from devices.messages import PlanSummary, decode
from devices.mqtt import Link
from devices.topics import Topics
from tests.support.servers import wait_until

_SECONDS, _RATE_PER_S, _CONNECTIONS, _REPLAN_S = 60, 2000, 20, 10
_BATTERIES = [f"battery{number}" for number in range(49)]
_LOADS = [f"home{number}" for number in range(950)]
_TOPICS = Topics("town")


def write_site(folder: Path) -> Path:
    battery = {"kind": "storage", "capacity_kwh": 20, "charge_kw": 10, "discharge_kw": 10}
    devices = {"grid": {"kind": "grid", "import_price": {"07:00": 0.3, "22:00": 0.1}}}
    devices |= dict.fromkeys(_BATTERIES, battery)
    devices |= {name: {"kind": "load", "power_kw": name} for name in _LOADS}
    site = {"id": "town", "timezone": "UTC", "devices": devices}
    site["series"] = {name: {"typical": 1} for name in _LOADS}
    site["control"] = {"replan_minutes": _REPLAN_S / 60, "deadline_s": _REPLAN_S}
    (folder / "site.yaml").write_text(json.dumps(site))
    return folder / "site.yaml"


def send(links: list[Link], seconds: float) -> int:
    """At an even pace. Returns how many were sent."""
    readings = [("grid", '"power_kw":950'), *((name, '"power_kw":1') for name in _LOADS)]
    readings += [(name, '"power_kw":0,"state_of_charge":0.5') for name in _BATTERIES]
    start_s, total = time.time(), int(seconds * _RATE_PER_S)
    for number in range(total):
        due_s, (name, values) = start_s + number / _RATE_PER_S, readings[number % len(readings)]
        if number % 20 == 0:
            time.sleep(max(due_s - time.time(), 0))
        payload = f'{{"time":{due_s:.3f},{values}}}'.encode()
        links[number % len(links)].publish(_TOPICS.device(name, "telemetry"), payload)
    return total


def figures() -> Iterator[Figure]:
    plans: list[tuple[PlanSummary, float]] = []

    def hear(message: MQTTMessage) -> None:
        plans.append((decode(PlanSummary, message.payload), time.time()))

    def count_stored() -> int:
        with history.transaction() as connection:
            statement = "SELECT count(*) FROM records WHERE measurement = 'telemetry'"
            return int(connection.execute(statement).fetchone()[0])

    with broker_and_folder() as (broker, folder), service(write_site(folder), broker) as process:
        links = [Link(broker, f"devices{n}", [], hear) for n in range(_CONNECTIONS)]
        listener = Link(broker, "listener", [_TOPICS.of("plan")], hear)
        for link in (*links, listener):
            link.start()
        wait_until(lambda: plans, "the first plan")
        with closing(History(folder / "history.db")) as history:
            # The devices' first word brings a plan of its own, which is not what is measured.
            before = send(links, 0.5)
            wait_until(lambda: count_stored() == before, "the first readings")
            heard_s = time.time()
            wait_until(lambda: plans[-1][0].issued > heard_s, "a plan that counts on them")
            start_s, cpu_before = time.time(), sum(process.cpu_times()[:2])
            sent = send(links, _SECONDS)
            end_s, cpu_s = time.time(), sum(process.cpu_times()[:2]) - cpu_before
            while (stored := count_stored() - before) < sent and time.time() < end_s + _SECONDS:
                time.sleep(0.1)
            backlog_s, weight_mb = time.time() - end_s, resident_mb(process)
        wait_until(lambda: plans[-1][0].issued > end_s, "the next plan")
        for link in (*links, listener):
            link.stop()
    # The scheduler fires a tenth of a period into each period.
    first_s = start_s + (_REPLAN_S / 10 - start_s) % _REPLAN_S
    delays_s = [
        next(heard_s for plan, heard_s in plans if plan.issued >= due_s - 0.01) - due_s
        for due_s in (first_s + _REPLAN_S * number for number in range(_SECONDS // _REPLAN_S))
    ]
    fallbacks = sum(plan.status != "optimal" for plan, _ in plans if plan.issued > start_s)
    yield Figure("messages sent", [sent / (end_s - start_s)], "a second", at_least=1990)
    yield Figure("messages lost", [sent - stored], "", at_most=0)
    yield Figure("from the last message until all are on disk", [backlog_s], "s")
    yield Figure("from when a plan is due until it is published", delays_s, "s")
    yield Figure("the longest of those", [max(delays_s)], "s", at_most=_REPLAN_S)
    yield Figure("plans on a fallback", [fallbacks], "", at_most=0)
    yield Figure("the service's share of one core", [100 * cpu_s / (end_s - start_s)], "%")
    yield Figure("memory of service and solver", [weight_mb], "MB")
