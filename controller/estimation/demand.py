"""What the meter of a demand charge has seen, from the means that are kept of each step."""

from collections.abc import Callable

import numpy as np

from controller.site.model import Site
from controller.site.timetables import timetable_values
from controller.solver.arrays import Flags, Floats
from devices.demand_charges import DemandCharge
from devices.instants import MINUTE_S


def part_reading(offset_s: float, interval_s: int) -> str:
    """The name under which the import in one part of each step is kept."""
    first = round(offset_s) // interval_s * interval_s // MINUTE_S
    return f"minutes_{first}_to_{first + interval_s // MINUTE_S}_kw"


def in_window(charge: DemandCharge, site: Site, starts_s: Floats, span_s: int) -> Flags:
    return timetable_values(charge.window.plus, site.timeline, starts_s, span_s) > 0


def highest_in_steps_kw(
    charge: DemandCharge, site: Site, starts_s: Floats, means_kw: Callable[[str], Floats]
) -> Floats:
    """In each step, the highest mean of a part of it that counts; minus infinity if none does.

    `means_kw` gives a reading by step. The step's mean stands in for a part that was not kept.
    """
    step_s, whole_kw = site.timeline.step_s, means_kw("power_kw")
    part_s, highest_kw = min(site.interval_s(charge), step_s), np.full(len(starts_s), -np.inf)
    for offset_s in range(0, step_s, part_s):
        part_kw = means_kw(part_reading(offset_s, part_s)) if part_s < step_s else whole_kw
        part_kw = np.nan_to_num(np.where(np.isnan(part_kw), whole_kw, part_kw))
        counts = in_window(charge, site, starts_s + offset_s, part_s)
        highest_kw = np.where(counts, np.maximum(highest_kw, part_kw), highest_kw)
    return highest_kw


def daily_peaks_kw(
    charge: DemandCharge, site: Site, starts_s: Floats, steps_kw: Floats
) -> tuple[Floats, Floats]:
    """The start of each day's first step, and its peak as (..., day). Steps are joined into longer
    intervals, and one that has not ended is left out."""
    timeline, joined = site.timeline, max(site.interval_s(charge) // site.timeline.step_s, 1)
    local_s = timeline.local_s(starts_s)
    firsts = np.flatnonzero((local_s % (joined * timeline.step_s) == 0) | (starts_s == starts_s[0]))
    means_kw = np.add.reduceat(steps_kw, firsts, axis=-1) / joined
    if (local_s[-1] + timeline.step_s) % (joined * timeline.step_s):
        means_kw[..., -1] = -np.inf
    days = np.flatnonzero(np.diff(timeline.local_days(starts_s[firsts]), prepend=-1))
    return starts_s[firsts[days]], np.maximum.reduceat(means_kw, days, axis=-1)
