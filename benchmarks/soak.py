"""The `multi-energy` example in hourly steps, with a random fault every 12 hours on average, and
faults of the solver every four weeks. One service lasts the run, on Mosquitto and InfluxDB, and the
web page is fetched each day. The plant moves by the minute and reports every five, with losses and
noise; its battery tapers, draws standby power and gives whole percent. `SOAK_HOURS` lengthens it.
"""

import json
import math
import os
import random
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple, get_args

import psutil
import requests
from paho.mqtt.client import MQTTMessage

from benchmarks import solver_faults
from benchmarks.base import Figure
from benchmarks.processes import broker_and_folder, family, resident_mb, service
from benchmarks.violations import violation_figures
from controller.history.store import History
from controller.site.model import Site
from devices.gateway import excess
from devices.instants import DAY_S, HOUR_S
from devices.messages import PlanSummary, Setpoint, decode
from devices.mqtt import Link
from devices.topics import Topics
from hubkeeper.demonstration import free_port
from hubkeeper.examples import write_example
from hubkeeper.loading import load_site
from simulator.fault_file import InjectedFault, why_impossible
from simulator.live import LiveSimulator
from simulator.world import World
from tests.support.servers import Influx

_DAY_HOURS, _WEEK_DAYS = 24, 7
_EXPORT_PATIENCE_S = 120
_HOURS_BETWEEN_FAULTS = 12
_FAULTY_EVERY_DAYS = 28
_LOWERED_KW = {"import_limit": 300.0, "export_limit": 50.0}
_SETTINGS: dict[str, object] = {
    "simulation.faults_file": "faults.yaml",
    "simulation.equipment.battery.taper_above": 0.85,
    "simulation.equipment.battery.whole_percent": True,
    "simulation.equipment.battery.standby_kw": 0.3,
    "control.deadline_s": solver_faults.DEADLINE_S,
}
# By the hours of a day at which each begins and ends.
_SOLVER_FAULTS = (
    (2, 3, solver_faults.dies),
    *((3 + n, 4 + n, partial(solver_faults.is_slow, 0.035 + 0.01 * n)) for n in range(8)),
    (12, 18, None),
)


def random_faults(site: Site, hours: int) -> list[InjectedFault]:
    chance, faults = random.Random(1), []
    kinds = get_args(InjectedFault.model_fields["fault"].annotation)
    while len(faults) < hours // _HOURS_BETWEEN_FAULTS:
        fault = InjectedFault(
            fault=(kind := kinds[len(faults) % len(kinds)]),
            limit_kw=_LOWERED_KW.get(kind, 0.0),
            device=chance.choice(list(site.devices)),
            after_hours=chance.randrange(hours - 8),
            hours=chance.randint(1, 6),
        )
        if not why_impossible(fault, site):
            faults.append(fault)
    return faults


class Witness:
    """Hears what the controller publishes."""

    def __init__(self, site: Site) -> None:
        self.statuses: dict[float, str] = {}
        self._site = site
        self._commanded: dict[float, set[str]] = {}

    def hear(self, message: MQTTMessage) -> None:
        if message.topic.endswith("/plan"):
            plan = decode(PlanSummary, message.payload)
            self.statuses[plan.issued] = plan.status
            return
        name, setpoint = message.topic.split("/")[-2], decode(Setpoint, message.payload)
        limits = self._site.devices[name].limits()
        is_within = not any(excess(entry, limits) for entry in setpoint.schedule)
        if is_within and setpoint.entry_at(setpoint.issued + HOUR_S - 1):
            self._commanded.setdefault(setpoint.issued, set()).add(name)

    def steps_without_command(self, start_s: float, hours: int) -> int:
        wanted = {name for name, kind in self._site.devices.items() if kind.limits()}
        return sum(self._commanded.get(start_s + n * HOUR_S) != wanted for n in range(hours))


class Weight(NamedTuple):
    memory_mb: float
    open_files: int


def _weigh(process: psutil.Process, site: Site) -> Weight:
    """Just after somebody has looked at the page."""
    requests.get(f"http://127.0.0.1:{site.web.port}/", timeout=120).raise_for_status()
    return Weight(resident_mb(process), sum(each.num_fds() for each in family(process)))


def _not_exported(path: Path, influx: Influx, from_s: float) -> int:
    """Of the readings that SQLite has since `from_s`."""

    def missing() -> int:
        rows = influx.query(f"SELECT * FROM telemetry WHERE time >= {from_s:.0f}s")
        return len(stored - {(row["device"], row["time"]) for row in rows})

    with closing(History(path)) as history:
        records = history.records("telemetry", from_s)
    stored = {(each.tags["device"], round(each.time_s * 1000)) for each in records}
    deadline = time.monotonic() + _EXPORT_PATIENCE_S
    while (count := missing()) and time.monotonic() < deadline:
        time.sleep(1)
    return count


def _play_solver_faults(simulator: LiveSimulator, process: psutil.Process, hours: int) -> None:
    for begins, ends, fault in _SOLVER_FAULTS:
        simulator.play(hours + begins)
        with solver_faults.striking(process, fault):
            simulator.play(hours + ends)


def figures() -> Iterator[Figure]:
    hours = int(os.environ.get("SOAK_HOURS", 1008))
    with broker_and_folder() as (broker, folder), Influx(folder / "influx") as influx:
        path = write_example("multi-energy", folder / "site")
        faults = random_faults(load_site(path), hours)
        (path.parent / "faults.yaml").write_text(json.dumps([f.model_dump() for f in faults]))
        settings = _SETTINGS | {"web.port": free_port()}
        settings |= {"influxdb.url": influx.url, "influxdb.api": "v1"}
        site, database, weights = load_site(path, settings), path.parent / "history.db", []
        start_s, topics, witness = site.timeline.parse("2026-01-01"), Topics(site.id), Witness(site)
        heard = [topics.of("plan"), topics.device("+", "setpoint")]
        link = Link(broker, "witness", heard, witness.hear)
        link.start()
        simulator = LiveSimulator(World(site, {}), broker, math.inf, start_s)
        flags = [f"--set={key}={value}" for key, value in settings.items()]
        with service(path, broker, "--simulated-clock", *flags) as process:
            with simulator.connected(threading.Event()):
                for until in [*range(_DAY_HOURS, hours, _DAY_HOURS), hours]:
                    if len(weights) % _FAULTY_EVERY_DAYS == 1:
                        _play_solver_faults(simulator, process, len(weights) * _DAY_HOURS)
                    violations = simulator.play(until).violations
                    weights.append(_weigh(process, site))
                    if len(weights) % _WEEK_DAYS == 0:
                        print(f"{until} h: {weights[-1].memory_mb:.0f} MB", file=sys.stderr)
            link.stop()
            unexported = _not_exported(database, influx, simulator.rig.now_s - 30 * DAY_S)
            size_mb = database.stat().st_size / 1e6
        defects = (path.parent / "log").read_text().count("Traceback")

    uncommanded = witness.steps_without_command(start_s, hours)
    statuses = Counter(witness.statuses.values())
    yield Figure("steps", [hours], "")
    yield Figure("faults injected", [len(faults)], "")
    yield Figure("steps without a valid command", [uncommanded], "", at_most=0)
    for status in ("feasible", "simplified", "last_plan", "rules"):
        yield Figure(f"plans that ended as `{status}`", [statuses[status]], "", at_least=1)
    yield Figure("errors of its own in the log", [defects], "", at_most=0)
    yield from violation_figures(violations, faults, site, start_s)
    yield Figure("readings of the last 30 days that InfluxDB lacks", [unexported], "", at_most=0)
    yield from _weight_figures(weights)
    yield Figure("database at the end", [size_mb], "MB")


def _weight_figures(daily: list[Weight]) -> Iterator[Figure]:
    most_mb = max(each.memory_mb for each in daily)
    growth = 100 * (most_mb / daily[:_WEEK_DAYS][-1].memory_mb - 1)
    # A week's least, since a request that is under way holds a socket.
    first, last = (
        min(each.open_files for each in week) for week in (daily[:_WEEK_DAYS], daily[-_WEEK_DAYS:])
    )
    yield Figure("memory of service and solver, at most", [most_mb], "MB", at_most=400)
    yield Figure("its growth after the first week", [growth], "%", at_most=10)
    yield Figure("growth in open files", [last - first], "", at_most=0)
