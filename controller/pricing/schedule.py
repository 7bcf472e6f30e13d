"""Generators and stores keep to their day-ahead schedule, until something releases it."""

from collections.abc import Iterator

import numpy as np

from controller.planning.extensive import ExtensiveForm
from controller.planning.plan import Plan
from controller.planning.problem import DeviceState, Problem
from controller.planning.template import Template
from controller.pricing.book import Book, Schedule
from controller.pricing.builder import Builder
from controller.pricing.rules import customers_of, settings_of
from controller.site.model import Site
from devices.kinds.generator import Generator
from devices.kinds.grid import Grid
from devices.kinds.storage import Storage

_POWERS = ("power_kw", "charge_kw", "discharge_kw")
# A share of the penalty price: above any gain from straying, below any unmet demand or end level.
_STRAYING_WEIGHT = 0.004


def committed_devices(site: Site) -> dict[str, bool]:
    """As `solving.committed`. Whatever must follow a meter cannot keep a schedule."""
    usual = [name for name, store in site.devices_of(Storage) if store.setpoint == "power"]
    usual += [name for name, _ in site.devices_of(Generator) if site.connection("electricity")]
    return dict.fromkeys(usual, True) | site.solving.committed


def troubles_in(problem: Problem) -> list[str]:
    site = problem.site
    failed = (name for name in problem.dropped_out if site.devices[name].limits())
    cut_off = (name for name, grid in site.devices_of(Grid) if problem.is_islanded(grid.carrier))
    return sorted({*failed, *cut_off} - customers_of(site).keys())


def reasons_to_release(book: Book, problem: Problem) -> Iterator[str]:
    site, now_s = problem.site, float(problem.horizon.starts_s[0])
    if (schedule := book.schedule_at(now_s)) is None:
        return
    troubles = troubles_in(problem)
    yield from (f"{name} has failed" for name in troubles if name not in schedule.troubles)
    yield from (f"{name} is back" for name in schedule.troubles if name not in troubles)
    for name, store in site.devices_of(Storage):
        if levels_kwh := schedule.levels_kwh.get(name):
            off_kwh = problem.states[name]["level_kwh"] - np.interp(
                now_s, schedule.edges_s, levels_kwh
            )
            if abs(off_kwh) > settings_of(site).drift_fraction * store.capacity_kwh:
                yield f"{name} is {abs(off_kwh):.0f} kWh off its planned level"


def hold(
    builder: Builder, book: Book, template: Template, form: ExtensiveForm, problem: Problem
) -> None:
    """Softly, since a level that is a little off must not leave the site without a plan. What has
    to be made up is made up last."""
    horizon = problem.horizon
    weights = _STRAYING_WEIGHT * problem.penalty_price * form.scale * horizon.hours
    weights = weights * np.linspace(1.2, 1.0, len(horizon))
    for name, committed in committed_devices(problem.site).items():
        for decision in (d for d in _POWERS if committed and (name, d) in template.decision_spans):
            planned_kw = book.scheduled(name, decision, horizon.starts_s)
            steps = np.flatnonzero(np.isfinite(planned_kw))
            columns = form.columns[0, template.decision_spans[name, decision]][steps]
            astray = builder.columns(np.zeros((1, 2)), np.inf, weights[steps, None])
            builder.equal(planned_kw[steps], (columns, 1.0), (astray, [1.0, -1.0]))


def schedule_of(plan: Plan, problem: Problem, steps: int) -> Schedule:
    """The committed devices' part of a plan's first steps."""
    names = [name for name, committed in committed_devices(problem.site).items() if committed]
    decisions = {
        name: {
            d: plan.committed[name, d][:steps].round(6).tolist()
            for d in _POWERS
            if (name, d) in plan.committed
        }
        for name in names
    }
    levels_kwh = {
        name: [
            problem.states[name]["level_kwh"],
            *plan.schedule[name]["level_kwh"][:steps].tolist(),
        ]
        for name in names
        if "level_kwh" in plan.schedule.get(name, ())
    }
    edges_s = [float(plan.horizon.starts_s[0]), *plan.horizon.ends_s[:steps].tolist()]
    troubles = troubles_in(problem)
    return Schedule(edges_s=edges_s, decisions=decisions, levels_kwh=levels_kwh, troubles=troubles)


def states_after(plan: Plan, problem: Problem, steps: int) -> dict[str, DeviceState]:
    """What the plan says of each device's state after these steps."""
    return {
        name: {
            key: float(values[steps - 1])
            for key, values in plan.schedule.get(name, {}).items()
            if key in state
        }
        for name, state in problem.states.items()
    }
