"""The check passes every honest plan, and no plan that has been tampered with."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from controller.control.plan_check import UnsoundPlanError, check_plan
from controller.control.step import ControlStep
from controller.estimation.observations import Observations
from controller.estimation.state import State
from controller.strategies.planners import make_solver
from devices.gateway import excess
from tests.support.sites import HOUR_S, MONDAY_S, make_problem, make_site

ENGINE = {"capacity_kw": 60, "minimum_kw": 10, "electric_efficiency": 0.35, "fuel_price": 0.1}
ROOM = {
    "kind": "zone",
    "capacity_kwh_per_k": 5,
    "resistance_k_per_kw": 2,
    "heating_capacity_kw": 30,
}
ROOM |= {"outdoor_c": 0, "minimum_c": 20, "maximum_c": 23}
DEVICES = {
    "grid": {"kind": "grid", "import_price": 0.1, "import_limit_kw": 100},
    "house": {"kind": "load", "power_kw": 40},
    "battery": {"kind": "storage", "capacity_kwh": 20, "charge_kw": 30, "discharge_kw": 30}
    | {"charge_efficiency": 1, "discharge_efficiency": 1},
    "engine": ENGINE | {"kind": "generator", "ramp_kw_per_hour": 20, "minimum_uptime_hours": 2},
}


@pytest.fixture(scope="module")
def problem_and_plan():
    problem = make_problem(DEVICES, steps=3)
    return problem, make_solver(problem.site).plan(problem)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"grid": [40, 39, 40]}, "more electricity is used than supplied at Mon 01:00"),
        ({"grid": [40, 40, 41]}, "more electricity is supplied than used at Mon 02:00"),
        ({"grid": [40, np.nan, 40]}, "not finite"),
        ({"grid": [140, 40, 40], "house": [140, 40, 40]}, "power_kw of grid is outside"),
        ({"battery": [35, 0, 0]}, "power_kw of battery is outside -30 to 30"),
        ({"battery": [5, 0, 0]}, "the level of battery does not follow"),
        ({"battery": [15, 0, 0], "level": [-5, -5, -5]}, "battery leaves its range"),
        ({"engine": [5, 5, 5]}, "below its minimum load"),
        ({"engine": [15, 40, 40]}, "engine ramps too fast at Mon 01:00"),
        ({"engine": [15, 0, 0]}, "minimum up or down time at Mon 01:00"),
    ],
)
def test_a_flaw_is_named_with_its_time(problem_and_plan, changes, words):
    problem, plan = problem_and_plan
    outcomes = copy.deepcopy(plan.outcomes)
    sound = {"grid": [40] * 3, "battery": [0] * 3, "level": [10] * 3, "engine": [0] * 3}
    for powers in (sound, changes):
        check_plan(replace(plan, outcomes=outcomes), problem)
        for name, values in powers.items():
            device, key = ("battery", "level_kwh") if name == "level" else (name, "power_kw")
            outcomes[device][key] = np.array([values], float)
    with pytest.raises(UnsoundPlanError, match=words):
        check_plan(replace(plan, outcomes=outcomes), problem)


def test_a_room_that_is_warm_without_its_heat_is_named():
    heater = {"kind": "electric_heater", "capacity_kw": 50, "efficiency": 1}
    problem = make_problem({"grid": DEVICES["grid"], "heater": heater, "room": ROOM}, steps=3)
    plan = make_solver(problem.site).plan(problem)
    check_plan(plan, problem)
    outcomes = copy.deepcopy(plan.outcomes)
    outcomes["room"]["temperature_c"][:, 1:] += 0.5
    with pytest.raises(UnsoundPlanError, match=r"temperature of room does not follow .* Mon 01:00"):
        check_plan(replace(plan, outcomes=outcomes), problem)


def sized(low, high):
    return st.floats(low, high).map(lambda value: round(value, 3))


def device(kind, optional=None, **keys):
    keys = {k: v if isinstance(v, st.SearchStrategy) else st.just(v) for k, v in keys.items()}
    return st.fixed_dictionaries({"kind": st.just(kind)} | keys, optional=optional or {})


def daily(low, high):
    return st.fixed_dictionaries(dict.fromkeys(["00:00", "01:00", "03:00"], sized(low, high)))


def store(carrier):
    levels = {"minimum_kwh": sized(0, 10), "maximum_kwh": sized(30, 40), "end_kwh": sized(10, 30)}
    losses = {"decay_per_hour": sized(0, 0.1), "charge_efficiency": sized(0.5, 1)}
    powers = {"charge_kw": sized(1, 90), "discharge_kw": sized(1, 90)}
    return device(
        "storage", levels | losses, carrier=carrier, capacity_kwh=sized(40, 400), **powers
    )


HABITS = dict.fromkeys(["minimum_uptime_hours", "minimum_downtime_hours"], sized(0, 4))
HABITS |= {"ramp_kw_per_hour": sized(1, 200), "start_cost": sized(0, 5)}
LIMITS = {"import_limit_kw": sized(1, 90), "export_limit_kw": sized(0, 40)}
SITES = st.fixed_dictionaries(
    {
        "grid": device(
            "grid",
            LIMITS | {"peak_price_per_kw": sized(0, 20)},
            import_price=daily(-0.2, 1),
            export_price=daily(-0.3, 0.3),
        ),
        "house": device("load", power_kw=daily(0, 80)),
        "radiators": device("load", carrier="heat", power_kw=daily(0, 80)),
        "pump": device("heat_pump", capacity_kw=sized(1, 100), cop=sized(1, 5)),
    },
    optional={
        "battery": store("electricity"),
        "tank": store("heat"),
        "chp": device("chp", HABITS, **ENGINE, recovery_efficiency=sized(0.3, 1)),
        "engine": device("generator", HABITS, **ENGINE),
        "roof": device("pv", capacity_kw=90, available_kw=daily(0, 90), curtailable=st.booleans()),
        "room": device(**ROOM | {"outdoor_c": daily(-20, 35), "gains_kw": daily(0, 9)}),
        "cooler": device("vent", capacity_kw=sized(1, 50)),
        "main": device("pipe", loss_fraction=sized(0, 0.2)),
    },
)


@pytest.mark.slow
@settings(phases=[Phase.generate])  # Shrinking would solve for minutes.
@given(SITES, st.sampled_from([15, 60]), sized(0, 1), sized(0, 60), st.integers(0, 3599))
def test_a_random_site_in_a_random_state_gets_a_sound_plan(devices, minutes, charge, kw, late_s):
    site = make_site(devices, horizon={"hours": 4, "step_minutes": minutes})
    observations, now_s = Observations(site), MONDAY_S + late_s
    for name in ("grid", "house", "radiators", "pump", "roof", "cooler", "battery", "tank"):
        if name in devices:
            values = {"state_of_charge": charge} if name in ("battery", "tank") else {"power_kw": 0}
            observations.add_readings(name, now_s, 60, values)
    for name in devices.keys() & {"chp", "engine"}:
        observations.add_readings(name, now_s, 60, {"power_kw": kw})
    decision = ControlStep(site, make_solver(site))(State(), observations, now_s)
    assert decision.status == "optimal", decision.alarms
    assert decision.setpoints.keys() == {n for n, kind in site.devices.items() if kind.limits()}
    for name, setpoint in decision.setpoints.items():
        assert setpoint.schedule[-1].until >= now_s + 3 * HOUR_S
        assert not any(excess(entry, site.devices[name].limits()) for entry in setpoint.schedule)
