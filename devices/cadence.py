"""How long a source may be silent, from how often it reports."""

import math
from collections import deque

_GAPS_KEPT = 32
_GAPS_TO_SPARE_ONE = 4


class Cadence:
    def __init__(self) -> None:
        self._gaps_s: deque[float] = deque(maxlen=_GAPS_KEPT)

    def add(self, gap_s: float) -> None:
        self._gaps_s.append(gap_s)

    @property
    def usual_s(self) -> float:
        """The longest recent gap but one, so that an outage does not pass for a habit."""
        gaps_s = sorted(self._gaps_s) or [math.inf]
        return gaps_s[-2 if len(gaps_s) >= _GAPS_TO_SPARE_ONE else -1]

    @property
    def patience_s(self) -> float:
        """One report may go missing."""
        return 2.5 * self.usual_s
