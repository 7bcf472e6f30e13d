"""The service in real time on Mosquitto, with mapped devices that share no code with it: a meter,
and two 3 kW batteries with 3 s and 6 s of dead time, a ramp of 1 kW/s and whole-percent levels. All
report each second with 10 W of noise, the house is the `remainder`, and every key has its default.
"""

import json
import random
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from paho.mqtt.client import MQTTMessage

from benchmarks.base import Figure
from benchmarks.processes import broker_and_folder, service
from devices.mqtt import Broker, Link

_DEAD_S = {"left": 3, "right": 6}
_BATTERY = {"kind": "storage", "capacity_kwh": 40, "charge_kw": 3, "discharge_kw": 3}
_CONTACT = {"topic": "plant/contact", "values": {"on": 4.2, "off": 30}}
_SITE = {
    "id": "site",
    "timezone": "UTC",
    "web": {"enabled": False},
    "devices": {
        "grid": {"kind": "grid", "import_price": "price", "import_limit_kw": 30},
        "house": {"kind": "load", "power_kw": 1.5},
    }
    | {name: _BATTERY | {"end_price": 0.1} for name in _DEAD_S},
    "series": {"price": {"known_ahead": True, "typical": 0.3}},
    "horizon": {"hours": 4},
    "connections": {
        "remainder": "house",
        "mqtt": {
            "grid": {"readings": {"power_kw": {"topic": "plant/kw"}, "import_limit_kw": _CONTACT}}
        }
        | {
            name: {
                "readings": {
                    "power_kw": {"topic": f"plant/{name}/kw"},
                    "state_of_charge": {"topic": f"plant/{name}/percent", "unit": "%"},
                },
                "commands": {"power_kw": {"topic": f"plant/{name}/set"}},
            }
            for name in _DEAD_S
        },
    },
}
_STEADY_S, _PATIENCE_S = 120, 240
_INTERVAL_S, _LEVEL_KW = 300, 3
_CHARGE = {"demand_charges": [{"price_per_kw": 50, "interval_minutes": 5}]}


class _Plant:
    def __init__(self, broker: Broker) -> None:
        self.load_kw, self.is_silent, self.deaf, self.commands = 1.5, False, "", 0
        self.alarms: set[tuple[str, str]] = set()
        self.raised: set[tuple[str, str]] = set()
        self.powers_kw = dict.fromkeys(_DEAD_S, 0.0)
        self.circulating_kw = 0.0
        self._told_kw = dict.fromkeys(_DEAD_S, 0.0)
        self._delayed_kw = {name: deque([0.0] * s, maxlen=s + 1) for name, s in _DEAD_S.items()}
        self.link = Link(broker, "plant", ["plant/+/set", "hubkeeper/v1/site/alarms"], self._hear)

    @property
    def meter_kw(self) -> float:
        return self.load_kw - sum(self.powers_kw.values())

    @contextmanager
    def running(self) -> Iterator[None]:
        stop = threading.Event()
        thread = threading.Thread(target=self._run, args=[stop])
        self.link.start()
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
            self.link.stop()

    def set_price(self, price: float) -> None:
        point = {"from": time.time() - 7200, "until": time.time() + 86400, "value": price}
        self.link.publish(
            "hubkeeper/v1/site/series/price", json.dumps({"values": [point]}).encode(), retain=True
        )

    def _run(self, stop: threading.Event) -> None:
        chance = random.Random(1)
        while not stop.wait(1 - time.time() % 1):
            said = {}
            for name, delayed_kw in self._delayed_kw.items():
                delayed_kw.append(self._told_kw[name])
                if name != self.deaf:
                    self.powers_kw[name] += min(max(delayed_kw[0] - self.powers_kw[name], -1), 1)
                said[f"{name}/kw"] = self.powers_kw[name] + chance.gauss(0, 0.01)
                said[f"{name}/percent"] = 60
            if not self.is_silent:
                said["kw"] = self.meter_kw + chance.gauss(0, 0.01)
            both_kw = min(max(self.powers_kw.values()), -min(self.powers_kw.values()))
            self.circulating_kw = max(self.circulating_kw, both_kw)
            for topic, value in said.items():
                self.link.publish(f"plant/{topic}", str(value).encode())

    def _hear(self, message: MQTTMessage) -> None:
        if message.topic.endswith("/set"):
            self._told_kw[message.topic.split("/")[1]] = float(message.payload)
            self.commands += 1
        else:
            self.alarms = {(a["code"], a["subject"]) for a in json.loads(message.payload)["alarms"]}
            self.raised |= self.alarms


def _seconds_until(is_done: Callable[[], bool], holding_s: float = 0.0) -> list[float]:
    """Until it begins to hold for that long. `_PATIENCE_S` if it never does."""
    started = since = time.monotonic()
    while (moment := time.monotonic()) - started < _PATIENCE_S:
        if not is_done():
            since = moment
        elif moment - since >= holding_s:
            return [since - started]
        time.sleep(0.1)
    return [_PATIENCE_S]


def _following(plant: _Plant) -> Iterator[Figure]:
    _seconds_until(lambda: abs(plant.meter_kw) < 0.075, 20)
    before = plant.commands
    time.sleep(_STEADY_S)
    rate = (plant.commands - before) / len(_DEAD_S) * 60 / _STEADY_S
    yield Figure("commands to each battery under a steady load", [rate], "a minute", at_most=2)
    plant.load_kw = -2.5
    settling_s = _seconds_until(lambda: abs(plant.meter_kw) < 0.2, 20)
    yield Figure("from +1.5 to −2.5 kW of load: within 5 % after", settling_s, "s", at_most=42)
    yield Figure("most that one battery charged the other", [plant.circulating_kw], "kW")
    yield Figure("alarms until then, from a new site's start", [len(plant.raised)], "", at_most=0)


def _deaf_battery(plant: _Plant) -> Iterator[Figure]:
    alarm = "disobedient", "left"
    plant.deaf, plant.load_kw = "left", 1.0
    yield Figure(
        "a deaf battery: its alarm", _seconds_until(lambda: alarm in plant.alarms), "s", 120
    )
    time.sleep(15)
    plant.deaf = ""
    yield Figure("… closes", _seconds_until(lambda: alarm not in plant.alarms), "s", 120)


def _while_charging(plant: _Plant) -> Iterator[Figure]:
    plant.set_price(0.01)
    _seconds_until(lambda: plant.meter_kw > 6.9, 5)
    plant.link.publish("plant/contact", b"ON")
    kept_s = _seconds_until(lambda: plant.meter_kw < 4.3, 20)
    yield Figure("a contact lowers the import from 7 to 4.2 kW: kept after", kept_s, "s", 30)
    alarm, plant.is_silent, started = ("dropped_out", "grid"), True, time.monotonic()
    stopped_s = _seconds_until(lambda: min(plant.powers_kw.values()) > -0.05)
    yield Figure("the meter falls silent: charging has stopped after", stopped_s, "s")
    _seconds_until(lambda: alarm in plant.alarms)
    yield Figure("… its alarm", [time.monotonic() - started], "s", at_most=60)
    plant.is_silent = False
    yield Figure("… closes", _seconds_until(lambda: not plant.alarms), "s", at_most=60)


def _under_a_demand_charge(plant: _Plant) -> Iterator[Figure]:
    """Energy is cheap, so the batteries take all that fits below the level."""
    plant.set_price(0.01)
    _seconds_until(lambda: plant.meter_kw > 2.5, 5)
    time.sleep(_INTERVAL_S - time.time() % _INTERVAL_S)
    spikes = {"20 s of 12 kW": (12, range(120, 140)), "200 s of 8 kW": (8, range(100, 300))}
    for name, (spike_kw, seconds) in spikes.items():
        meter_kw = []
        for second in range(_INTERVAL_S):
            plant.load_kw = spike_kw if second in seconds else 1.5
            time.sleep(1 - (time.time() - 0.5) % 1)  # Between two of the plant's ticks.
            meter_kw.append(plant.meter_kw)
        title = f"{_LEVEL_KW} kW defended over five minutes, with {name} of load: the mean"
        yield Figure(title, [sum(meter_kw) / len(meter_kw)], "kW", at_most=1.05 * _LEVEL_KW)


def figures() -> Iterator[Figure]:
    yield from _measured(_SITE, _following, _deaf_battery, _while_charging)
    yield from peak_figures()


def peak_figures() -> Iterator[Figure]:
    site = json.loads(json.dumps(_SITE))
    site["devices"]["grid"] |= _CHARGE | {"expected_peak_kw": _LEVEL_KW}
    return _measured(site, _under_a_demand_charge)


def _measured(site: object, *parts: Callable[[_Plant], Iterator[Figure]]) -> Iterator[Figure]:
    with broker_and_folder() as (broker, folder):
        (folder / "site.yaml").write_text(json.dumps(site))
        plant = _Plant(broker)
        with plant.running(), service(folder / "site.yaml", broker):
            plant.link.ready.wait()
            plant.set_price(0.3)
            for part in parts:
                yield from part(plant)
