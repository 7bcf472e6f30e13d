"""What a device that follows the meter must know about its bus's connection."""

from dataclasses import dataclass

import numpy as np

from controller.model.peaks.outlook import peak_outlooks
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
    peak_kw: list[float | None]
    """The level that the import is held to because of a demand charge."""
    ceiling_kw: list[float | None]
    """The lower of that and the import limit."""
    floor_kw: list[float | None]
    spare_kw: Floats
    """What stores may give beyond the plan before they touch the reserve."""
    price_rises: bool
    """Whether the import price depends on the import."""


def meter_outlook(plan: Plan, problem: Problem, bus: Bus) -> MeterOutlook | None:
    """None if the bus has no working connection, so that its meter must stay at zero."""
    connection = problem.site.connection(bus)
    if connection is None or problem.is_islanded(bus):
        return None
    name, grid = connection
    power_kw = plan.schedule[name]["power_kw"]
    import_kw, export_kw = (problem.expected_limit_kw(name, way) for way in WAYS)
    outlooks, unlimited = peak_outlooks(plan, problem, name), np.full(len(power_kw), np.inf)
    peak_kw = np.min([unlimited, *(each.defended_kw for each in outlooks)], axis=0)
    spare_kwh = np.min([unlimited, *(each.spare_kwh for each in outlooks)], axis=0)
    rise = problem.expected(grid.import_price_rise) if grid.import_price_rise else 0.0
    return MeterOutlook(
        power_kw,
        problem.expected(grid.import_price) + 2 * rise * power_kw.clip(min=0),
        problem.expected(grid.export_price),
        _where_finite(peak_kw),
        _where_finite(np.minimum(peak_kw, import_kw)),
        _where_finite(0.0 - export_kw),
        spare_kwh / plan.horizon.hours,
        grid.import_price_rise is not None,
    )


def _where_finite(values: Floats) -> list[float | None]:
    return [None if np.isinf(value) else value for value in values.tolist()]


def follow_price(price: float) -> float:
    """A price as a command can carry it."""
    return float(np.clip(price, -1e9, 1e9))
