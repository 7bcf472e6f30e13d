"""Peak control within a metering interval: the power that its remaining energy allows.

A demand charge is on an interval's mean. What has been left unused may be used later, so a short
spike needs no answer; and what was used in excess is made up before the interval ends.
"""

import math
from collections import deque

from devices.instants import HOUR_S
from devices.messages import Command

# All followers reckon at the same instants, and commands do not change each second.
_RECKONING_S = 5.0
# A surplus is spread over more than the time that is left, so that the ceiling does not leap at
# the end; and a debt over less, since equipment lags.
_CAUTION_S, _LAG_S = 60.0, 15.0


class EnergyBudget:
    def __init__(self) -> None:
        self._imports: deque[tuple[float, float, float]] = deque()
        """From, until and the mean power, over the last hour."""
        self._reckoned: tuple[Command, float, Command] | None = None

    def add(self, start_s: float, end_s: float, power_kw: float) -> None:
        imports = self._imports
        if imports and end_s < imports[-1][1]:  # The clock was set back.
            imports.clear()
        imports.append((max(start_s, imports[-1][1]) if imports else start_s, end_s, power_kw))
        while imports[0][1] < end_s - HOUR_S:
            imports.popleft()

    def applied(self, command: Command, now_s: float) -> Command:
        """With the ceiling that holds now. Time that the meter did not show counts as used."""
        if command.interval_s is None or command.ceiling_kw is None:
            return command
        at_s, last = now_s // _RECKONING_S * _RECKONING_S, self._reckoned
        if last is None or last[0] is not command or last[1] != at_s:
            passed_s = (at_s - (command.interval_from or 0.0)) % command.interval_s
            unused_kj = self._unused_kj(command.ceiling_kw, at_s - passed_s, at_s)
            left_s = command.interval_s - passed_s
            spread_s = left_s + _CAUTION_S if unused_kj > 0 else max(left_s - _LAG_S, _LAG_S)
            limit_kw = math.inf if command.limit_kw is None else command.limit_kw
            # It never exports to pay a debt.
            ceiling_kw = min(max(command.ceiling_kw + unused_kj / spread_s, 0.0), limit_kw)
            last = command, at_s, command.model_copy(update={"ceiling_kw": ceiling_kw})
        self._reckoned = last
        return last[2]

    def _unused_kj(self, mean_kw: float, from_s: float, until_s: float) -> float:
        return sum(
            (mean_kw - max(power_kw, 0.0)) * max(min(end_s, until_s) - max(start_s, from_s), 0.0)
            for start_s, end_s, power_kw in self._imports
        )
