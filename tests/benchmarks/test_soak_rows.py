"""The soak's rows excuse only what they say they do."""

import pytest

from benchmarks.violations import violation_figures
from simulator.fault_file import InjectedFault
from simulator.plant.hub import Violation
from tests.controller.control.test_plan_check import DEVICES, ROOM
from tests.support.sites import HOUR_S, make_site

HEATER = {"kind": "electric_heater", "capacity_kw": 50, "efficiency": 1}
FAULTS = [
    InjectedFault(fault="outage", device="grid", after_hours=1, hours=2),
    InjectedFault(fault="ignores_commands", device="room", after_hours=10, hours=1),
    InjectedFault(fault="ignores_commands", device="engine", after_hours=20, hours=1),
    InjectedFault(fault="stuck", device="battery", after_hours=30, hours=1),
]


@pytest.mark.parametrize(
    ("hour", "subject", "what", "words", "is_missed"),
    [
        (2, "heat", "demand not met", "while the grid was down", False),
        (3, "heat", "demand not met", "in the hour after such", False),
        (4, "heat", "demand not met", "with no such failure", True),
        (30, "electricity", "demand not met", "with no such failure", True),
        (10, "room", "too cold", "while its thermostat ignored", False),
        (2, "room", "too cold", "at any other time", True),
        (20, "engine", "told to stop too soon", "limits violated", True),
        (20, "grid", "import over its limit", "limits violated", True),
    ],
)
def test_each_violation_is_in_one_row(hour, subject, what, words, is_missed):
    site = make_site(DEVICES | {"heater": HEATER, "room": ROOM})
    figures = violation_figures([Violation(hour * HOUR_S, subject, what, 7.0)], FAULTS, site, 0)
    count, *energies = (each for each in figures if each.samples[0])
    assert words in count.name
    assert ("missed**" in count.row()) == is_missed
    assert [each.samples for each in energies] == [[7.0]] * (what == "demand not met")
