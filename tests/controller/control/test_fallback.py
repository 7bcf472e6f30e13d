"""Whatever goes wrong in a step, it ends in commands and an alarm that says why."""

import os
import signal
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from controller.control.step import ControlStep
from controller.estimation.observations import Observations
from controller.estimation.state import State
from controller.model.assets.storage import StorageAsset
from controller.service.solver_process import PlannerProcess
from controller.strategies.planners import make_solver
from controller.strategies.stage import Stage
from devices.errors import HubkeeperError
from tests.support.live import DEVICES, READINGS, small_site
from tests.support.sites import HOUR_S, MONDAY_S


class Spoiled:
    """The real solver, whose next plans each pass through one of `spoilers`."""

    def __init__(self, site, *spoilers):
        self.spoilers = list(spoilers)
        self._solver = make_solver(site)

    def plan(self, problem, deadline_s=None):
        plan = self._solver.plan(problem, deadline_s)
        return self.spoilers.pop(0)(plan) if self.spoilers else plan


def give_up(*_):
    raise HubkeeperError("the solver found nothing")


def crash(*_):
    raise ZeroDivisionError


def unbalance(plan):
    grid = {"power_kw": plan.outcomes["grid"]["power_kw"] + 5}
    return replace(plan, outcomes=plan.outcomes | {"grid": grid})


def decide(site, solver, hour=0, state=None, **readings):
    observations, now_s = Observations(site), MONDAY_S + hour * HOUR_S
    for name, values in (READINGS | readings).items():
        observations.add_readings(name, now_s, 60, values)
    return ControlStep(site, solver)(state or State(), observations, now_s)


def said(decision, code="fallback"):
    return " ".join(alarm.message for alarm in decision.alarms if alarm.code == code)


def commands(decision, name="battery"):
    return [(entry.mode, round(entry.power_kw, 6)) for entry in decision.setpoints[name].schedule]


@pytest.fixture
def site(tmp_path):
    return small_site(tmp_path)


def test_the_best_plan_so_far_is_used_with_its_gap(site):
    def unproven(plan):
        return replace(plan, status="feasible", objective=10.0, bound=9.0)

    decision = decide(site, Spoiled(site, unproven))
    assert decision.status == "feasible"
    assert "1.00 EUR from the best (a gap of 10.0%)" in said(decision)
    assert commands(decision) == commands(decide(site, Spoiled(site)))


@pytest.mark.parametrize(
    ("spoiler", "why"),
    [
        (give_up, "the solver found nothing"),
        (unbalance, "more electricity is supplied than used at Mon 00:00"),
        (crash, "an error of its own (ZeroDivisionError"),
    ],
)
def test_a_simpler_plan_comes_next(site, spoiler, why):
    decision = decide(site, Spoiled(site, spoiler))
    assert decision.status == "simplified"
    assert why in said(decision)


def test_then_the_rest_of_the_last_plan_and_at_last_the_rules(site):
    first = decide(site, Spoiled(site))
    broken = Spoiled(site, *[give_up] * 4)
    second = decide(site, broken, 1, first.state, battery={"state_of_charge": 0.3})
    assert second.status == "last_plan"
    assert "keep to the last plan until Mon 04:00" in said(second)
    assert commands(second) == [*commands(first)[1:], ("follow", 0)]
    third = decide(site, broken, 4, second.state, battery={"state_of_charge": 0.3})
    assert third.status == "rules"
    assert commands(third) == [("follow", 0)] * 4


def test_the_rules_keep_an_engine_to_its_ramp(tmp_path):
    engine = {"kind": "generator", "capacity_kw": 100, "electric_efficiency": 0.3, "fuel_price": 1}
    site = small_site(tmp_path, {"engine": engine | {"minimum_kw": 20, "ramp_kw_per_hour": 30}})
    decision = decide(site, Spoiled(site, give_up, give_up), engine={"power_kw": 100})
    assert [power_kw for _, power_kw in commands(decision, "engine")] == [70, 40, 20, 0]


def test_unmet_demand_is_named_by_carrier_time_and_amount(tmp_path):
    devices = {
        "boiler": {"kind": "boiler", "capacity_kw": 50, "efficiency": 0.9, "fuel_price": 0.1},
        "baths": {"kind": "load", "carrier": "heat", "power_kw": {"02:00": 80, "04:00": 10}},
    }
    site = small_site(tmp_path, devices)
    decision = decide(site, Spoiled(site), boiler={"power_kw": 10})
    assert said(decision, "unmet") == (
        "Demand for heat cannot be met between Mon 02:00 and Mon 04:00: up to 30 kW are missing."
    )


@pytest.mark.parametrize("hook", ["assess", "before_plan", "after_plan"])
def test_a_stage_that_raises_is_skipped(site, monkeypatch, hook):
    broken = type("Broken", (Stage,), {hook: crash, "name": "broken"})
    monkeypatch.setattr("controller.control.step.make_stages", lambda site: [broken(site)])
    decision = decide(site, Spoiled(site))
    assert decision.status == "optimal"
    assert "The broken stage was skipped" in said(decision, "failed")


@pytest.mark.parametrize("hook", ["observe", "rule", "formulate", "commands"])
def test_an_asset_that_raises_still_gets_a_command(site, monkeypatch, hook):
    monkeypatch.setattr(StorageAsset, hook, crash)
    decision = decide(site, Spoiled(site))
    assert len(commands(decision)) == 4
    assert "ZeroDivisionError" in said(decision, "failed") + said(decision)


def test_a_forecast_that_is_not_finite_never_passes_for_a_plan(site):
    step, observations = ControlStep(site, make_solver(site)), Observations(site)
    assert step(State(), observations, MONDAY_S).status == "optimal"
    situation = step.assess(State(), observations, MONDAY_S)
    situation.problem.scenarios.values["demand"] = np.full((1, 6), np.nan)
    assert step.decide(situation).status == "rules"


@pytest.mark.slow
def test_a_solver_that_never_answers_is_killed_and_replaced(tmp_path):
    site = small_site(tmp_path, control={"deadline_s": 1.5})
    with closing(PlannerProcess(site)) as solver:
        solver.wait_until_ready()
        frozen = solver.pid
        os.kill(frozen, signal.SIGSTOP)
        solver.begin_step()
        decision = decide(site, solver)
        assert "the solver gave no answer in 1.1" in said(decision)
        assert decision.setpoints.keys() == DEVICES.keys() & {"battery"}
        assert solver.pid != frozen
