"""One plan, outside the service."""

import os
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from controller.assets import make_assets
from controller.forecast.forecast import make_forecast
from controller.forecast.scenarios import central_scenario, make_scenarios
from controller.history.memory import last_snapshot
from controller.history.restore import restore_observations
from controller.history.store import History
from controller.loop.findings import estimate_alarms
from controller.loop.state import State
from controller.observations import Observations
from controller.planning.plan import Plan
from controller.planning.problem import Problem
from controller.routines import make_routines
from controller.series.files import read_for_site, read_named_files
from controller.site.model import Site
from controller.strategies import make_solver
from devices.errors import InputError
from devices.instants import DAY_S
from hubkeeper.curtailment import read_extreme, with_curtailment
from hubkeeper.output.files import check_report, write_report
from hubkeeper.times import Time, parse_time


def plan(
    site: Site,
    series: str | os.PathLike[str] | None = None,
    *,
    at: Time | None = None,
    certain: bool = False,
    extreme: str | os.PathLike[str] | None = None,
    report: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Make one plan, and return what `hubkeeper plan --json` prints."""
    page_path = None if report is None else check_report(Path(report))
    problem, warnings = pose_problem(site, series, at, certain)
    scenario = None if extreme is None else read_extreme(problem, extreme)
    result = make_solver(site).plan(problem)
    described = with_curtailment(describe_plan(result, site, warnings), problem, result, scenario)
    if page_path:
        from controller.web.plan_page import plan_page

        write_report(page_path, plan_page(result, problem, described))
    return described


def pose_problem(
    site: Site, series: str | os.PathLike[str] | None, at: Time | None, certain: bool
) -> tuple[Problem, list[str]]:
    """The problem, and warnings about what had to be estimated for it."""
    observations, timeline = Observations(site), site.timeline
    told, warnings, state = read_named_files(site), [], State()
    this_step_s = timeline.start_of(timeline.step_of(time.time()))
    at_s = this_step_s if at is None else parse_time(site, "--at", at)
    if series is not None:
        file = read_for_site(site, Path(series))
        at_s = at_s if at else timeline.at_local_time(file.end_s - 1)
        if not file.start_s - DAY_S <= at_s <= file.end_s + DAY_S:
            span = f"{timeline.local_iso(file.start_s)} to {timeline.local_iso(file.end_s)}"
            raise InputError(f"--at {at} is far outside {series}, which runs from {span}")
        told.take(file)
        absent = [name for name in site.series_quantities if name not in told.columns]
        warnings += [f"{series} has no column {name}; its typical day is used." for name in absent]
    elif (database := site.directory / site.history.file).exists():
        with closing(History(database)) as history:
            restore_observations(history, observations, at_s)
            state = state if at else last_snapshot(history).state
    observations.outside_scenarios = told.scenarios
    for name, samples in told.columns.items():
        observations.add_outside(name, samples, at_s)
    horizon = site.horizon_from(at_s)
    forecast = make_forecast(site, observations, horizon)
    scenarios = (central_scenario if certain else make_scenarios)(site, observations, forecast)
    states = {
        name: asset.initial_state() | state.devices.get(name, {})
        for name, asset in make_assets(site).items()
    }
    problem = Problem(site, horizon, scenarios, states, notes=state.notes)
    for routine in make_routines(site):
        problem = routine.single_plan(problem, observations)
    return problem, warnings + [alarm.message for alarm in estimate_alarms(forecast, problem)]


def describe_plan(result: Plan, site: Site, warnings: list[str]) -> dict[str, Any]:
    figures = ("status", "objective", "bound", "gap", "expected_cost", "cvar", "seconds")
    return {name: getattr(result, name) for name in figures} | {
        "currency": site.currency,
        "scenarios": len(result.probabilities),
        "times": [site.timeline.local_iso(time_s) for time_s in result.horizon.starts_s],
        "schedule": {
            owner: {name: (values.round(6) + 0.0).tolist() for name, values in quantities.items()}
            for owner, quantities in result.schedule.items()
        },
        "marginal_prices": {
            carrier: prices.round(6).tolist() for carrier, prices in result.marginal_prices.items()
        },
        "warnings": warnings + [concession.message for concession in result.concessions],
        "remarks": result.remarks,
        **result.details,
    }
