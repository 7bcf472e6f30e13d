"""Sorts what went wrong in the soak's plant. Every violation is in exactly one count.

A limit is never excused. A shortfall or discomfort is put down to a failure only while that lasts,
or in the hour after it, for which a device that failed is not counted on. Faulty sensors and
messages excuse nothing.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence

from benchmarks.base import Figure
from controller.site.model import Site
from devices.instants import HOUR_S
from devices.kinds.zone import Zone
from simulator.fault_file import InjectedFault
from simulator.plant.hub import Violation

_FAILURES = {
    "outage": "while the grid was down",
    "trip": "while a device had tripped",
    "ignores_commands": "while a device ignored its commands",
}
_AFTERMATH, _UNEXCUSED = "in the hour after such a failure", "with no such failure"
_OWN_THERMOSTAT = "while its thermostat ignored commands, or in the hour after"
_OTHERWISE = "at any other time"


def violation_figures(
    violations: Sequence[Violation], faults: Sequence[InjectedFault], site: Site, start_s: float
) -> Iterator[Figure]:
    groups: dict[str, list[Violation]] = defaultdict(list)
    for each in violations:
        group = _group(each, (each.time_s - start_s) / HOUR_S, faults, site)
        groups[group].append(each)
        when = site.timeline.local_iso(each.time_s)
        energy = f", {each.energy_kwh:.1f} kWh" if each.energy_kwh else ""
        print(f"{when} {each.subject}: {each.what}{energy} ({group})", file=sys.stderr)
    name = "limits violated: nameplates, ramps, up and down times, the connection's"
    yield Figure(name, [len(groups["limit"])], "", at_most=0)
    for cause in (*_FAILURES.values(), _AFTERMATH, _UNEXCUSED):
        missed, at_most = groups[cause], 0 if cause == _UNEXCUSED else None
        yield Figure(f"hourly balances missed {cause}", [len(missed)], "", at_most)
        if missed:
            short_kwh = sum(each.energy_kwh for each in missed if each.what == "demand not met")
            surplus_kwh = sum(each.energy_kwh for each in missed) - short_kwh
            yield Figure("… demand not met in them", [short_kwh], "kWh")
            yield Figure("… surplus with nowhere to go", [surplus_kwh], "kWh")
    for cause, at_most in ((_OWN_THERMOSTAT, None), (_OTHERWISE, 0)):
        yield Figure(f"hours of a zone outside its band {cause}", [len(groups[cause])], "", at_most)


def _group(violation: Violation, hour: float, faults: Sequence[InjectedFault], site: Site) -> str:
    def failures(at_hour: float) -> set[tuple[str, str]]:
        return {
            (each.fault, each.device)
            for each in faults
            if each.fault in _FAILURES
            and 0 <= at_hour - each.after_hours < (each.hours or math.inf)
        }

    now, before = failures(hour), failures(hour - 1)
    if violation.subject not in site.devices:
        causes = (text for fault, text in _FAILURES.items() if fault in dict(now))
        return next(causes, _AFTERMATH if before else _UNEXCUSED)
    if isinstance(site.devices[violation.subject], Zone) and violation.what.startswith("too "):
        is_deaf = ("ignores_commands", violation.subject) in now | before
        return _OWN_THERMOSTAT if is_deaf else _OTHERWISE
    return "limit"
