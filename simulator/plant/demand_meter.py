"""The network operator's meter for one demand charge."""

from datetime import date, datetime

from devices.demand_charges import DemandCharge
from devices.instants import HOUR_S, MINUTE_S
from simulator.plant.base import Tick


class DemandMeter:
    """A part of a period bears its part of the charge, so that short runs compare fairly."""

    def __init__(self, charge: DemandCharge) -> None:
        self._charge = charge
        self._interval_s = (charge.interval_minutes or 0) * MINUTE_S
        self._tick: Tick | None = None
        self._energy_kwh = self._hours = self._window_hours = 0.0
        self._begin_period((0.0, 0.0))

    def add(self, tick: Tick, power_kw: float, window: float, price_per_kw: float) -> float:
        """Returns what this tick adds to the bill."""
        if not self._period_s[0] <= tick.start_s < self._period_s[1]:
            self._begin_period(self._charge.period_at(tick.start_s, tick.zone))
        self._tick, self._hours = tick, self._hours + tick.hours
        self._energy_kwh += power_kw * tick.hours
        self._window_hours += window * tick.hours
        self._passed_hours += tick.hours
        self._price_hours += price_per_kw * tick.hours
        if not self._interval_s:
            return 0.0
        end = datetime.fromtimestamp(round(tick.start_s + tick.hours * HOUR_S), tick.zone)
        return 0.0 if (end.minute * MINUTE_S + end.second) % self._interval_s else self._close()

    def close_step(self) -> float:
        return 0.0 if self._interval_s else self._close()

    def _begin_period(self, period_s: tuple[float, float]) -> None:
        self._period_s, self._peaks_kw = period_s, dict[date, float]()
        self._passed_hours = self._price_hours = self._billed = 0.0

    def _close(self) -> float:
        if self._tick is None or not self._hours:
            return 0.0
        if self._window_hours > 0:
            day = datetime.fromtimestamp(self._tick.start_s, self._tick.zone).date()
            mean_kw = self._energy_kwh * HOUR_S / max(self._hours * HOUR_S, self._interval_s)
            self._peaks_kw[day] = max(self._peaks_kw.get(day, 0.0), mean_kw)
        self._energy_kwh = self._hours = self._window_hours = 0.0
        peak_kw = self._charge.peak_kw(self._peaks_kw.values())
        share = self._passed_hours * HOUR_S / (self._period_s[1] - self._period_s[0])
        before = self._billed
        self._billed = share * self._charge.cost(peak_kw, self._price_hours / self._passed_hours)
        return self._billed - before
