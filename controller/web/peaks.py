"""Demand charges on a page: the period's peak, the level being defended, and the reserve."""

from collections.abc import Iterator

import numpy as np

from controller.model.peaks.outlook import PeakOutlook, peak_outlooks
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.web import wording
from controller.web.view import Tile


def peak_tiles(plan: Plan, problem: Problem) -> Iterator[Tile]:
    outlooks = peak_outlooks(plan, problem)
    for number, outlook in enumerate(outlooks, 1):
        suffix = f" ({number})" * (len(outlooks) > 1)
        label, charge = f"Peak this {outlook.charge.period}{suffix}", outlook.charge
        basis = f"mean of the {charge.peaks} highest days" if charge.peaks > 1 else "so far"
        yield Tile(label, wording.number(outlook.so_far_kw), "kW", basis)
        yield _defended(outlook, problem, f"Level defended{suffix}")
        yield _reserve(outlook, problem, f"Reserve{suffix}")


def _defended(outlook: PeakOutlook, problem: Problem, label: str) -> Tile:
    if not len(steps := np.flatnonzero(np.isfinite(outlook.defended_kw))):
        return Tile(label, "–", "kW", "the import does not count in this plan")
    minutes = problem.site.interval_s(outlook.charge) // 60
    when = f"from {_when(problem, steps[0])}" if steps[0] else f"as a mean over {minutes} min"
    return Tile(label, wording.number(float(outlook.defended_kw[steps[0]])), "kW", when)


def _reserve(outlook: PeakOutlook, problem: Problem, label: str) -> Tile:
    reserve_kwh, most = outlook.reserve_kwh, int(outlook.reserve_kwh.argmax())
    detail = "kept against a hard day" if reserve_kwh[most] else "none is needed in this plan"
    if not problem.scenarios.surges_kwh:
        detail = "none, as no forecast errors are known"
    elif reserve_kwh[most] > reserve_kwh[0]:
        detail = f"{wording.number(float(reserve_kwh[most]))} kWh by {_when(problem, most)}"
    return Tile(label, wording.number(float(reserve_kwh[0])), "kWh", detail)


def _when(problem: Problem, step: int) -> str:
    return problem.site.timeline.local_text(float(problem.horizon.starts_s[step]))
