"""Whether a device is on its way to what it was told, or has stalled short of it."""

import math

from devices.net_load import LOOP_DELAY_S, dead_band_kw

_SLOWEST_REPORT_S = 20.0
_LEAST_TOLERANCE_KW = 0.1
_BIAS_SHARE = 0.1
_STANDBY_SHARE = 0.02


class Response:
    def __init__(self, size_kw: float, is_capped: bool) -> None:
        """`is_capped`: what it is told is only the most that it may give."""
        self.is_stalled = False
        self.tolerance_kw = 0.0
        """For its sensor, and for its own regulation."""
        self.power_kw: float | None = None
        """Its reading. While it is stalled, without the noise."""
        self._size_kw, self._is_capped = size_kw, is_capped
        self._told_kw: float | None = None
        self._side = 0.0
        """The sign of the way that it has yet to go."""
        self._moved_s, self._moved_kw = -math.inf, 0.0

    def update(
        self, told_kw: float | None, power_kw: float | None, offered_kw: float | None, now_s: float
    ) -> None:
        """`offered_kw` is what the weather offers, if the device says."""
        before_kw, self._told_kw = self._told_kw, told_kw
        if told_kw is None or power_kw is None:
            self.is_stalled, self.power_kw, self._side = False, power_kw, 0.0
            return
        # Short of its cap, the weather sets a source's power, and not a bias.
        bias_kw = 0.0 if self._is_capped and power_kw < told_kw else _BIAS_SHARE * abs(told_kw)
        self.tolerance_kw = max(_LEAST_TOLERANCE_KW, _STANDBY_SHARE * self._size_kw, bias_kw)
        gap_kw = told_kw - power_kw
        side = 0.0 if abs(gap_kw) <= self.tolerance_kw else math.copysign(1.0, gap_kw)
        goes_on, self._side = bool(side) and side == self._side, side
        is_progress = side * (power_kw - self._moved_kw) > dead_band_kw(power_kw)
        if (told_kw != before_kw and not goes_on) or is_progress or now_s < self._moved_s:
            self._moved_s, self._moved_kw = now_s, power_kw
        if goes_on and self.is_stalled:
            if abs(power_kw - (self.power_kw or 0.0)) > dead_band_kw(power_kw):
                self.power_kw = power_kw
            return
        gives_all = before_kw is None or (
            offered_kw is not None and offered_kw - power_kw <= self.tolerance_kw
        )
        has_waited = now_s - self._moved_s > LOOP_DELAY_S + _SLOWEST_REPORT_S
        self.is_stalled = (bool(side) and has_waited) or (
            self._is_capped and side > 0 and gives_all
        )
        self.power_kw = power_kw
