"""The daily peaks that count towards a demand charge so far, as a connection's state keeps them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from controller.estimation.demand import daily_peaks_kw, highest_in_steps_kw
from controller.estimation.observations import METER_DAYS, Observations
from controller.estimation.state import DeviceState
from controller.site.timeline import Timeline
from controller.solver.arrays import Floats
from devices.demand_charges import DemandCharge


def charge_key(key: str, number: int) -> str:
    """In a state or a plan. Those of a connection's first charge have no prefix."""
    return f"charge_{number + 1}_{key}" if number else key


def first_month(charge: DemandCharge, timeline: Timeline, time_s: float) -> float:
    """It names the period."""
    return float(timeline.local_months(charge.period_at(time_s, timeline.zone)[0]))


@dataclass(frozen=True)
class PastPeaks:
    month: float
    """The period's first, counted from 1970."""
    by_day_kw: dict[int, float]
    """Only the highest."""

    @classmethod
    def of(cls, state: DeviceState, number: int) -> Self:
        prefix = charge_key("day ", number)
        days = {int(k.removeprefix(prefix)): kw for k, kw in state.items() if k.startswith(prefix)}
        # An older state has the month's peak without its day.
        undated = {-1: kw} if (kw := state.get(charge_key("peak_kw", number))) else {}
        return cls(state.get(charge_key("month", number), -1.0), days or undated)

    def stored_in(self, state: DeviceState, number: int, charge: DemandCharge) -> DeviceState:
        prefix, peaks_kw = charge_key("day ", number), list(self.by_day_kw.values())
        own = {f"day {day}": kw for day, kw in self.by_day_kw.items()} | {"month": self.month}
        own["peak_kw"] = sum(peaks_kw) / charge.peaks
        others = {key: value for key, value in state.items() if not key.startswith(prefix)}
        return others | {charge_key(key, number): value for key, value in own.items()}

    def in_period(
        self, charge: DemandCharge, timeline: Timeline, time_s: float
    ) -> dict[int, float]:
        return self.by_day_kw if self.month == first_month(charge, timeline, time_s) else {}

    def updated(
        self, charge: DemandCharge, observations: Observations, meter: str, now_s: float
    ) -> Self:
        """It looks back over days, and so takes in readings that came late."""
        site, timeline = observations.site, observations.site.timeline
        peaks_kw, now_step = dict(self.in_period(charge, timeline, now_s)), timeline.step_of(now_s)
        first = timeline.step_of(charge.period_at(now_s, timeline.zone)[0])
        steps = np.arange(max(first, now_step - METER_DAYS * timeline.steps_per_day), now_step)

        def means_kw(name: str) -> Floats:
            part = 1.0 if name == "power_kw" else site.interval_s(charge) / timeline.step_s
            return observations.step_means(meter, name, steps, least_share=part / 2)

        if len(steps):
            starts_s = timeline.starts_of(steps)
            steps_kw = highest_in_steps_kw(charge, site, starts_s, means_kw)
            days_s, days_kw = daily_peaks_kw(charge, site, starts_s, steps_kw)
            for day, kw in zip(timeline.local_days(days_s).tolist(), days_kw.tolist(), strict=True):
                peaks_kw[day] = max(peaks_kw.get(day, 0.0), kw)
        highest = sorted(peaks_kw.items(), key=lambda each: each[1])[-charge.peaks :]
        return type(self)(first_month(charge, timeline, now_s), dict(highest))
