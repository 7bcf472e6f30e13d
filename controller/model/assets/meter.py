"""What a device that follows the meter must know about its bus's connection."""

from dataclasses import dataclass

import numpy as np

from controller.model.assets.grid import paid_peak_kw
from controller.model.plan import Plan
from controller.model.problem import WAYS, Problem
from controller.solver.arrays import Floats
from devices.ports import Bus


@dataclass(frozen=True)
class MeterOutlook:
    """For each step of a plan."""

    power_kw: Floats
    import_price: Floats
    """Of one more kWh."""
    export_price: Floats
    ceiling_kw: list[float | None]
    """The import limit, or the peak that the plan means to stay under."""
    floor_kw: list[float | None]
    price_rises: bool
    """Whether the import price depends on the import."""


def meter_outlook(plan: Plan, problem: Problem, bus: Bus) -> MeterOutlook | None:
    """None if the bus has no working connection, so that its meter must stay at zero."""
    connection = problem.site.connection(bus)
    if connection is None or problem.is_islanded(bus):
        return None
    name, grid = connection
    power_kw = plan.schedule[name]["power_kw"]
    ceiling_kw, export_kw = (problem.expected_limit_kw(name, way) for way in WAYS)
    if grid.peak_price_per_kw:
        months = problem.site.timeline.local_months(problem.horizon.starts_s)
        planned_kw = np.array([power_kw[months == month].max() for month in months])
        peak_kw = np.maximum(planned_kw, paid_peak_kw(problem, name))
        ceiling_kw = np.minimum(ceiling_kw, peak_kw)
    rise = problem.expected(grid.import_price_rise) if grid.import_price_rise else 0.0
    return MeterOutlook(
        power_kw,
        problem.expected(grid.import_price) + 2 * rise * power_kw.clip(min=0),
        problem.expected(grid.export_price),
        [None if np.isinf(value) else value for value in ceiling_kw.tolist()],
        [None if np.isinf(value) else 0.0 - value for value in export_kw.tolist()],
        grid.import_price_rise is not None,
    )


def follow_price(price: float) -> float:
    """A price as a command can carry it."""
    return float(np.clip(price, -1e9, 1e9))
