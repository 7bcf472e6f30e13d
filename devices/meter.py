"""A connection's meter, as a follower knows it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from devices.cadence import Cadence
from devices.energy_budget import EnergyBudget
from devices.kinds.base import LARGEST_POWER_KW, Reading, plausible
from devices.merit_order import clip

LIMITS = ("import_limit_kw", "export_limit_kw")
"""The readings by which a connection's limits are lowered."""

_RANGES = {"power_kw": Reading(-LARGEST_POWER_KW, LARGEST_POWER_KW)}
_RANGES |= dict.fromkeys(LIMITS, Reading(0.0, math.inf))
_OLDEST_S = 30.0
_PATIENCE_S = (10.0, 60.0)


class Measurement(NamedTuple):
    """It may be a mean over the time from `start_s`, or a sample from any moment of it."""

    start_s: float
    end_s: float
    power_kw: float


class Meter:
    def __init__(self) -> None:
        self.limits_kw: dict[str, float] = {}
        """Each holds until another is reported."""
        self.budget = EnergyBudget()
        self._latest: Measurement | None = None
        self._stamps_s: dict[str, float] = {}
        self._cadence = Cadence()

    def hear(self, time_s: float, readings: Mapping[str, object], now_s: float) -> None:
        """Only what is new counts: not what is sent again, or comes from a clock that is wrong."""
        if abs(now_s - time_s) > _OLDEST_S:
            return
        for name, value in plausible(_RANGES, readings).items():
            before_s = self._stamps_s.get(name, math.inf)
            is_known = before_s <= now_s + _OLDEST_S
            if name in LIMITS and not (is_known and time_s < before_s):
                self._stamps_s[name], self.limits_kw = time_s, self.limits_kw | {name: value}
            elif not (is_known and time_s <= before_s):
                self._stamps_s[name] = time_s
                self._measure(min(time_s, now_s), time_s - before_s if is_known else 0.0, value)

    @property
    def interval_s(self) -> float:
        """Rounded to a power of two, so that jitter seldom changes it."""
        return float(2 ** round(math.log2(clip(self._cadence.usual_s, 1.0, _PATIENCE_S[1]))))

    def fresh(self, now_s: float) -> Measurement | None:
        latest, patience_s = self._latest, clip(self._cadence.patience_s, *_PATIENCE_S)
        return latest if latest and -_OLDEST_S <= now_s - latest.end_s <= patience_s else None

    def _measure(self, end_s: float, gap_s: float, power_kw: float) -> None:
        if gap_s:
            self._cadence.add(gap_s)
        self._latest = Measurement(end_s - min(gap_s, _OLDEST_S), end_s, power_kw)
        self.budget.add(*self._latest)
