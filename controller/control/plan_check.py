"""Checks a plan against the nameplates, with arithmetic that owes nothing to the model."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from controller.model.hub import balance_owner
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.site.model import Site
from controller.solver.arrays import Flags, Floats
from controller.strategies.stage import Solver
from devices.capabilities import HasTariff, HasTemperature, IsCommitted, StoresEnergy, UsesWeather
from devices.errors import HubkeeperError
from devices.instants import HOUR_S
from devices.ports import Bus

Quantities = Mapping[str, Floats]
Breach = tuple[str, Flags]
"""What is wrong, and in which scenarios and steps."""

# Plans do not own up to a shortfall below 0.01 kW.
_LEAST_TOLERANCE = 0.02
_RELATIVE_TOLERANCE = 1e-4


class UnsoundPlanError(HubkeeperError):
    """The plan must not be used."""


class CheckedSolver:
    """Gives only plans that have passed the check."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def plan(self, problem: Problem, deadline_s: float | None = None) -> Plan:
        plan = self._solver.plan(problem, deadline_s)
        check_plan(plan, problem)
        return plan


def check_plan(plan: Plan, problem: Problem) -> None:
    arrays = [values for each in plan.outcomes.values() for values in each.values()]
    arrays += [np.array([plan.objective, plan.expected_cost]), *plan.marginal_prices.values()]
    if not np.isfinite(np.concatenate(arrays, axis=None)).all():
        raise UnsoundPlanError("the plan holds a number that is not finite")
    for trouble, wrong in _breaches(plan, problem):
        if wrong.any():
            step = int(np.flatnonzero(np.atleast_2d(wrong).any(axis=0))[0])
            when = problem.site.timeline.local_text(plan.horizon.starts_s[step])
            raise UnsoundPlanError(f"the plan failed its check: {trouble} at {when}")


def _breaches(plan: Plan, problem: Problem) -> Iterator[Breach]:
    site, outcomes = problem.site, plan.outcomes
    for name, kind in site.devices.items():
        quantities = outcomes.get(name, {})
        if any(port.reading not in quantities for port in kind.ports()):
            yield f"{name} is missing", np.ones(1, dtype=bool)
        for key, (low, high) in _ranges(site, name).items():
            if key in quantities:
                outside = _above(quantities[key], high) | _above(low, quantities[key])
                yield f"{key} of {name} is outside {low:g} to {high:g}", outside
    for name, store in site.devices_of(StoresEnergy).items():
        yield from _store_breaches(name, store, outcomes[name], problem)
    for name, zone in site.devices_of(HasTemperature).items():
        yield _zone_breach(name, zone, plan.schedule[name], problem)
    for name, unit in site.devices_of(IsCommitted).items():
        if name not in problem.dropped_out:
            yield from _commitment_breaches(name, unit, outcomes[name]["power_kw"], problem)
    yield from _balance_breaches(plan, site)


def _ranges(site: Site, name: str) -> dict[str, tuple[float, float]]:
    if grid := site.devices_of(HasTariff).get(name):
        limits_kw = grid.export_limit_kw, grid.import_limit_kw
        export_kw, import_kw = (np.inf if limit is None else limit for limit in limits_kw)
        return {"power_kw": (-export_kw, import_kw)}
    source = site.devices_of(UsesWeather).get(name)
    return {"power_kw": (0.0, source.capacity_kw)} if source else site.devices[name].limits()


def _store_breaches(
    name: str, store: StoresEnergy, quantities: Quantities, problem: Problem
) -> Iterator[Breach]:
    power_kw, level_kwh = quantities["power_kw"], quantities["level_kwh"]
    start_kwh, hours = problem.states[name]["level_kwh"], problem.horizon.hours
    kept_kwh = _before(level_kwh, start_kwh) * (1 - store.decay_per_hour) ** hours
    loss_factor = np.where(power_kw > 0, 1 / store.discharge_efficiency, store.charge_efficiency)
    expected_kwh = kept_kwh - hours * power_kw * loss_factor
    astray = _above(level_kwh, expected_kwh) | _above(expected_kwh, level_kwh)
    yield f"the level of {name} does not follow from its power", astray
    # A level that was measured outside its range, or decays out of it, may go no further out.
    lowest_kwh = min(start_kwh, store.minimum_kwh) * (1 - store.decay_per_hour) ** hours.cumsum()
    outside = _above(lowest_kwh, level_kwh) | _above(level_kwh, max(start_kwh, store.highest_kwh))
    yield f"{name} leaves its range of levels", outside


def _zone_breach(name: str, zone: HasTemperature, means: Quantities, problem: Problem) -> Breach:
    """On the means of the scenarios, which obey the same equation, since it is linear."""
    temperature_c = means["temperature_c"][None]
    net_kw = problem.expected(zone.gains_kw) + means.get("heat_kw", 0) - means.get("cooling_kw", 0)
    steady_c = problem.expected(zone.outdoor_c) + zone.resistance_k_per_kw * net_kw
    left = np.exp(-problem.horizon.hours / (zone.capacity_kwh_per_k * zone.resistance_k_per_kw))
    before_c = _before(temperature_c, problem.states[name]["temperature_c"])
    expected_c = steady_c + left * (before_c - steady_c)
    astray = _above(temperature_c, expected_c) | _above(expected_c, temperature_c)
    return f"the temperature of {name} does not follow from its heat and cooling", astray


def _commitment_breaches(
    name: str, engine: IsCommitted, power_kw: Floats, problem: Problem
) -> Iterator[Breach]:
    state, horizon = problem.states[name], problem.horizon
    first_kw = state["on"] * min(max(state["power_kw"], engine.minimum_kw), engine.capacity_kw)
    before_kw = _before(power_kw, first_kw)
    runs, ran = power_kw > engine.minimum_kw / 2, before_kw > engine.minimum_kw / 2
    too_low = _above(power_kw, 0.0) & _above(engine.minimum_kw, power_kw)
    yield f"{name} runs below its minimum load", too_low
    if engine.ramp_kw_per_hour:
        ramp_kw = engine.ramp_kw_per_hour * horizon.hours
        allowed_kw = np.where(runs == ran, ramp_kw, np.maximum(ramp_kw, engine.minimum_kw))
        yield f"{name} ramps too fast", _above(abs(power_kw - before_kw), allowed_kw)
    # Up and down times count in whole steps, as if a plan in mid-step had begun with its step.
    switches_s = np.where(runs != ran, horizon.ends_s - problem.site.timeline.step_s, -np.inf)
    since_s = _before(np.maximum.accumulate(switches_s, axis=1), -np.inf)
    since_s = np.where(np.isfinite(since_s), since_s, state["since_s"])
    least_hours = np.where(ran, engine.minimum_uptime_hours, engine.minimum_downtime_hours)
    too_soon = (runs != ran) & (horizon.starts_s + 1 < since_s + least_hours * HOUR_S)
    yield f"{name} breaks its minimum up or down time", too_soon & (least_hours > 0)


def _balance_breaches(plan: Plan, site: Site) -> Iterator[Breach]:
    flows = defaultdict[Bus, list[Floats]](list)
    for name, kind in site.devices.items():
        for port in kind.ports():
            # A second product is reckoned from the nameplate, and not taken on trust.
            is_rated = port.per_kw and port.direction == "supply"
            key, factor = ("power_kw", port.gain) if is_rated else (port.reading, port.sign)
            flows[port.bus].append(factor * plan.outcomes[name][key])
    conceded = {(each.subject, each.code) for each in plan.concessions}
    for bus, parts_kw in flows.items():
        supply_kw = np.sum([flow_kw.clip(min=0) for flow_kw in parts_kw], axis=0)
        demand_kw = supply_kw - np.sum(parts_kw, axis=0)
        if (balance_owner(bus), "unmet") not in conceded:
            yield f"more {bus} is used than supplied", _above(demand_kw, supply_kw)
        if (balance_owner(bus), "surplus") not in conceded:
            yield f"more {bus} is supplied than used", _above(supply_kw, demand_kw)


def _before(values: Floats, first: float) -> Floats:
    """Each step's predecessor."""
    return np.column_stack([np.full(len(values), first), values[:, :-1]])


def _above(value: Floats | float, limit: Floats | float) -> Flags:
    excess = np.subtract(value, limit)
    if not (is_above := np.asarray(excess > _LEAST_TOLERANCE)).any():
        return is_above
    size = np.minimum(np.abs(value), np.abs(limit))
    return np.asarray(excess > _LEAST_TOLERANCE + _RELATIVE_TOLERANCE * size)
