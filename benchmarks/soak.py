"""The `multi-energy` example for 8,760 hourly steps over Mosquitto, with a random fault every
12 hours on average. One service and one solver process last the year. The plant is ideal, so that
it moves an hour at a time. `SOAK_HOURS` shortens the run."""

import json
import math
import os
import random
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from typing import get_args

from paho.mqtt.client import MQTTMessage

from benchmarks.base import Figure
from benchmarks.processes import broker_and_folder, family, resident_mb, service
from controller.site.faults import DeviceFault, InjectedFault, why_impossible
from controller.site.loader import load_site
from controller.site.model import Site
from devices.gateway import excess
from devices.instants import HOUR_S
from devices.messages import PlanSummary, Setpoint, decode
from devices.mqtt import Link
from devices.topics import Topics
from hubkeeper.examples import write_example
from simulator.live import LiveSimulator
from simulator.plant.hub import Violation
from simulator.world import World

_WEEK_HOURS = 168
_HOURS_BETWEEN_FAULTS = 12
_SETTINGS = {"simulation.ideal": True, "simulation.faults_file": "faults.yaml"}


def random_faults(site: Site, hours: int) -> list[InjectedFault]:
    chance, faults = random.Random(1), []
    kinds = get_args(InjectedFault.model_fields["fault"].annotation)
    while len(faults) < hours // _HOURS_BETWEEN_FAULTS:
        fault = InjectedFault(
            fault=kinds[len(faults) % len(kinds)],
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


def _cause(violation: Violation, faults: list[InjectedFault], site: Site, start_s: float) -> str:
    """Faulty sensors and messages excuse nothing. A failed device does, until an hour after."""
    hour = (violation.time_s - start_s) / HOUR_S
    failures = [
        fault
        for fault in faults
        if fault.fault in get_args(DeviceFault)
        and 0 <= hour - fault.after_hours <= (fault.hours or 0) + 1
    ]
    if violation.subject not in site.devices:
        return "failure" if failures else "control"
    ignoring = {fault.device for fault in failures if fault.fault == "ignores_commands"}
    return "deaf" if violation.subject in ignoring else "control"


def figures() -> Iterator[Figure]:
    hours = int(os.environ.get("SOAK_HOURS", 8760))
    with broker_and_folder() as (broker, folder):
        path = write_example("multi-energy", folder / "site")
        faults = random_faults(load_site(path), hours)
        (path.parent / "faults.yaml").write_text(json.dumps([f.model_dump() for f in faults]))
        site = load_site(path, _SETTINGS)
        start_s, topics, witness = site.timeline.parse("2026-01-01"), Topics(site.id), Witness(site)
        heard = [topics.of("plan"), topics.device("+", "setpoint")]
        link = Link(broker, "witness", heard, witness.hear)
        link.start()
        simulator = LiveSimulator(World(site, {}), broker, math.inf, start_s)
        weights_mb, files, sizes_mb = [], [], []
        flags = [f"--set={key}={value}" for key, value in _SETTINGS.items()]
        with service(path, broker, "--simulated-clock", *flags) as process:
            with simulator.connected(threading.Event()):
                for until in [*range(_WEEK_HOURS, hours, _WEEK_HOURS), hours]:
                    outcome = simulator.play(until)
                    weights_mb.append(resident_mb(process))
                    files.append(sum(each.num_fds() for each in family(process)))
                    sizes_mb.append((path.parent / "history.db").stat().st_size / 1e6)
                    print(f"{until} h: {weights_mb[-1]:.0f} MB", file=sys.stderr)
            link.stop()
        defects = (path.parent / "log").read_text().count("Traceback")

    causes = Counter(_cause(each, faults, site, start_s) for each in outcome.violations)
    uncommanded = witness.steps_without_command(start_s, hours)
    fallbacks = sum(status != "optimal" for status in witness.statuses.values())
    growth = 100 * (max(weights_mb) / weights_mb[0] - 1)
    yield Figure("steps", [hours], "")
    yield Figure("faults injected", [len(faults)], "")
    yield Figure("steps without a valid command", [uncommanded], "", at_most=0)
    yield Figure("steps on a fallback", [fallbacks], "")
    yield Figure("errors of its own in the log", [defects], "", at_most=0)
    yield Figure("limits or balances missed by the control", [causes["control"]], "", at_most=0)
    yield Figure("limits missed by a device that ignored its commands", [causes["deaf"]], "")
    name = "balances missed while a device had tripped or ignored commands, or the grid was down"
    yield Figure(name, [causes["failure"]], "")
    yield Figure("memory of service and solver, at most", [max(weights_mb)], "MB", at_most=400)
    yield Figure("its growth after the first week", [growth], "%", at_most=10)
    yield Figure("growth in open files", [max(files) - files[0]], "", at_most=0)
    yield Figure("database at the end", [sizes_mb[-1]], "MB")
