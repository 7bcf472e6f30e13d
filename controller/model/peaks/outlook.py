"""What a plan means to do about each demand charge."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller.estimation.demand import in_window
from controller.estimation.past_peaks import charge_key
from controller.forecast.surges import SURGE_HOURS
from controller.model.peaks.costs import past_peaks_kw
from controller.model.peaks.reserve import Reserve, reserves
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.solver.arrays import Floats
from devices.demand_charges import DemandCharge


@dataclass(frozen=True)
class PeakOutlook:
    meter: str
    charge: DemandCharge
    so_far_kw: float
    """The mean of the period's highest daily peaks, as far as they have been metered."""
    defended_kw: Floats
    """By step: the level that the import is held to. Infinite outside the charge's window."""
    reserve_kwh: Floats
    """By step: what the stores are to keep ready for that, in kWh of import."""
    spare_kwh: Floats
    """By step: what the stores on the connection's bus are planned to hold beyond that. Infinite
    unless a tier is at stake, which one hour can lose as a whole."""


def peak_outlooks(plan: Plan, problem: Problem, meter: str | None = None) -> list[PeakOutlook]:
    charges = (each for each in problem.site.demand_charges if meter in (None, each[0]))
    return [_outlook(plan, problem, *each) for each in charges]


def _outlook(
    plan: Plan, problem: Problem, meter: str, number: int, charge: DemandCharge
) -> PeakOutlook:
    site, import_kw = problem.site, plan.schedule[meter]["power_kw"]
    # What every scenario pays for can be used freely. Anything more must be planned.
    level_kw = np.maximum(
        plan.outcomes[meter][charge_key("peak_kw", number)].min(axis=0), import_kw
    )
    starts_s = site.timeline.starts_of(plan.horizon.steps)
    level_kw = np.where(in_window(charge, site, starts_s, site.timeline.step_s), level_kw, np.inf)
    reserve_kwh, spare_kwh = np.zeros(len(import_kw)), np.full(len(import_kw), np.inf)
    for reserve in reserves(site, meter):
        needed_kwh = _needed_kwh(plan, problem, reserve, level_kw - import_kw)
        reserve_kwh += reserve.import_per_kw * needed_kwh
        if charge.tiers and site.devices[meter].port(reserve.bus):
            levels_kwh = {name: plan.schedule[name]["level_kwh"] for name in reserve.stores}
            left_kwh = (_usable_kwh(reserve, levels_kwh) - needed_kwh).clip(min=0)
            spare_kwh = np.where(needed_kwh > 0, left_kwh, np.inf)
    past_kw = past_peaks_kw(problem, meter, number).values()
    so_far_kw = sum(past_kw) / max(len(past_kw), 1)
    return PeakOutlook(meter, charge, so_far_kw, level_kw, reserve_kwh, spare_kwh)


def _needed_kwh(plan: Plan, problem: Problem, reserve: Reserve, room_kw: Floats) -> Floats:
    if (surge_kwh := problem.scenarios.surges_kwh.get(reserve.bus)) is None:
        return np.zeros(len(room_kw))
    given_kw = sum(plan.schedule[name]["power_kw"] for name in reserve.stores)
    needed_kwh = surge_kwh + SURGE_HOURS * (given_kw - room_kw / reserve.import_per_kw)
    full_kwh = {name: store.highest_kwh for name, store in reserve.stores.items()}
    return np.asarray(needed_kwh.clip(0, _usable_kwh(reserve, full_kwh)))


def _usable_kwh(reserve: Reserve, levels_kwh: Mapping[str, Floats | float]) -> Floats:
    stores = reserve.stores.items()
    return np.asarray(
        sum(s.discharge_efficiency * (levels_kwh[n] - s.minimum_kwh) for n, s in stores)
    )
