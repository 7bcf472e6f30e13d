"""1,000 devices send two readings a second each for a minute, through Mosquitto, while the service
plans every ten seconds: a connection, 49 batteries, and 950 loads with a forecast each. Each has a
connection of its own, and sends nothing a second time."""

import json
import resource
import socket
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from paho.mqtt.client import MQTTMessage

from benchmarks.base import Figure
from benchmarks.processes import broker_and_folder, resident_mb, service
from controller.history.store import History
from devices.messages import PlanSummary, decode
from devices.mqtt import Broker, Link
from devices.topics import Topics
from tests.support.servers import wait_until

_SECONDS, _RATE_PER_S, _REPLAN_S = 60, 2000, 10
_OPEN_FILES = 4096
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


def _text(text: str) -> bytes:
    return len(text).to_bytes(2) + text.encode()


class Device:
    """The least of MQTT 3.1.1, since a thousand paho clients would take a core for themselves."""

    def __init__(self, broker: Broker, name: str, values: str) -> None:
        self.socket = socket.create_connection((broker.host, broker.port))
        self._topic, self._values, self._sent = _text(_TOPICS.device(name, "telemetry")), values, 0
        self._send(0x10, _text("MQTT") + bytes([4, 2, 1, 0]) + _text(name))
        assert self.socket.recv(4) == bytes([0x20, 2, 0, 0])

    def report(self, time_s: float) -> None:
        """At QoS 1."""
        self._sent += 1
        payload = f'{{"time":{time_s:.3f},{self._values}}}'.encode()
        self._send(0x32, self._topic + self._sent.to_bytes(2) + payload)

    def _send(self, kind: int, body: bytes) -> None:
        assert len(body) < 128, "its length must fit one byte"
        self.socket.sendall(bytes([kind, len(body)]) + body)


def connect(broker: Broker) -> list[Device]:
    values = {"grid": '"power_kw":950'} | dict.fromkeys(_LOADS, '"power_kw":1')
    values |= dict.fromkeys(_BATTERIES, '"power_kw":0,"state_of_charge":0.5')
    return [Device(broker, *each) for each in values.items()]


def send(devices: list[Device], seconds: float) -> int:
    """At an even pace. Returns how many were sent."""
    start_s, total = time.time(), int(seconds * _RATE_PER_S)
    for number in range(total):
        due_s = start_s + number / _RATE_PER_S
        if number % 5 == 0:
            time.sleep(max(due_s - time.time(), 0))
        devices[number % len(devices)].report(due_s)
    return total


def figures() -> Iterator[Figure]:
    plans: list[tuple[PlanSummary, float]] = []

    def hear(message: MQTTMessage) -> None:
        plans.append((decode(PlanSummary, message.payload), time.time()))

    def count_stored() -> int:
        with history.transaction() as connection:
            statement = "SELECT count(*) FROM records WHERE measurement = 'telemetry'"
            return int(connection.execute(statement).fetchone()[0])

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, _OPEN_FILES), hard))
    with broker_and_folder() as (broker, folder), service(write_site(folder), broker) as process:
        devices, listener = connect(broker), Link(broker, "listener", [_TOPICS.of("plan")], hear)
        listener.start()
        wait_until(lambda: plans, "the first plan")
        with closing(History(folder / "history.db")) as history:
            # The devices' first word brings a plan of its own, which is not what is measured.
            before = send(devices, 0.5)
            wait_until(lambda: count_stored() == before, "the first readings")
            heard_s = time.time()
            wait_until(lambda: plans[-1][0].issued > heard_s, "a plan that counts on them")
            start_s, cpu_before = time.time(), sum(process.cpu_times()[:2])
            sent = send(devices, _SECONDS)
            end_s, cpu_s = time.time(), sum(process.cpu_times()[:2]) - cpu_before
            while (stored := count_stored() - before) < sent and time.time() < end_s + _SECONDS:
                time.sleep(0.1)
            backlog_s, weight_mb = time.time() - end_s, resident_mb(process)
        wait_until(lambda: plans[-1][0].issued > end_s, "the next plan")
        listener.stop()
        for device in devices:
            device.socket.close()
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
