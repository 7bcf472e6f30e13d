"""Estimates a bus's net load: what its meter would show if the followers gave nothing.

That is the meter's value plus the followers' powers at the same instant. With dead times and slow
reports nobody knows those powers, but each lies between the commands and readings of the last
seconds. So the net load lies in an interval, and the estimate moves only as far as it must to stay
inside it. It therefore never corrects twice for one error, whatever the delays are.
"""

import math
from collections import deque
from collections.abc import Mapping
from itertools import dropwhile
from typing import NamedTuple

from devices.merit_order import clip
from devices.messages import Offer
from devices.meter import Measurement

LOOP_DELAY_S = 17.0
"""The longest that a command may take to show at the meter: 15 s, and a cycle at either end."""

_LEAST_DEAD_BAND_KW = 0.05
_DEAD_BAND_SHARE = 0.01
_ARRIVAL_SHARE = 0.25
_ARRIVALS_KEPT = 8
_TURN_S, _WARY_S = 45.0, 600.0
_MEMORY_S = 120.0


def dead_band_kw(power_kw: float) -> float:
    """A change smaller than this, in a flow of that size, is taken for noise."""
    return max(_LEAST_DEAD_BAND_KW, _DEAD_BAND_SHARE * abs(power_kw))


class _Sample(NamedTuple):
    until_s: float
    told_kw: float
    power_kw: float
    """The command stands in for a reading that agrees with it, which cancels the sensor's bias."""


class _Course:
    """What one follower was told, and what it reported, over the last minutes."""

    def __init__(self, offer: Offer, now_s: float) -> None:
        self.samples = deque([_Sample(now_s, offer.given_kw, offer.given_kw)])
        self._commanded_s: float | None = None
        """When it was given the command that it has yet to be seen to obey."""
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=_ARRIVALS_KEPT)
        """When a command was given, and when a reading showed it obeyed."""

    def add(self, offer: Offer, now_s: float) -> None:
        sample, last = _sample(offer, now_s), self.samples.pop()
        if last[1:] != sample[1:]:
            self.samples.append(last._replace(until_s=now_s))
        self.samples.append(sample)
        while self.samples[0].until_s < now_s - _MEMORY_S:
            self.samples.popleft()
        if abs(last.told_kw - sample.told_kw) > dead_band_kw(sample.told_kw):
            self._commanded_s = now_s
        if self._commanded_s is not None and self._has_arrived(offer, now_s):
            self._arrivals.append((self._commanded_s, now_s))
            self._commanded_s = None

    def range_kw(self, meter: Measurement) -> tuple[float, float]:
        """Where its power may have been when the meter was read."""
        # What held in only the first third of a mean can mislead by a third, and that dies away.
        since_s = min(meter.start_s, (2 * meter.start_s + meter.end_s) / 3 - LOOP_DELAY_S)
        recent = (each for each in self.samples if each.until_s >= since_s)
        powers_kw = [power_kw for each in (*recent, self.samples[-1]) for power_kw in each[1:]]
        return min(powers_kw), max(powers_kw)

    def forget_shown(self, steady_since_s: float, meter: Measurement) -> None:
        """Quick equipment need not wait out the longest delay. The meter shows a command if the
        device has obeyed it, and the meter has since moved to a value at which it stays."""
        for commanded_s, arrived_s in self._arrivals:
            if commanded_s < steady_since_s and arrived_s <= meter.start_s:
                while len(self.samples) > 1 and self.samples[0].until_s <= arrived_s:
                    self.samples.popleft()

    def _has_arrived(self, offer: Offer, now_s: float) -> bool:
        """A reading proves that only if no earlier command that is under way would explain it."""
        told_kw, noise_kw = offer.told_kw, dead_band_kw(offer.told_kw)
        since_s = max([now_s - LOOP_DELAY_S, *(arrived_s for _, arrived_s in self._arrivals)])
        recent = (each.told_kw for each in reversed(self.samples) if each.until_s > since_s)
        earlier_kw = list(dropwhile(lambda each: abs(each - told_kw) <= noise_kw, recent))
        if offer.power_kw is None or not (earlier_kw and offer.obeys):
            return False
        nearest_kw = min(abs(told_kw - each) for each in earlier_kw)
        is_new = not min(earlier_kw) <= told_kw <= max(earlier_kw)
        return is_new and abs(offer.power_kw - told_kw) <= _ARRIVAL_SHARE * nearest_kw


def _sample(offer: Offer, now_s: float) -> _Sample:
    return _Sample(now_s, offer.told_kw, offer.told_kw if offer.obeys else offer.given_kw)


class NetLoad:
    def __init__(self) -> None:
        self.is_certain = False
        """Whether the last reading of the meter shows all that the followers were told."""
        self._estimate_kw: float | None = None
        self._courses: dict[str, _Course] = {}
        self._now_s = self._turned_s = -math.inf
        self._moved = -math.inf, 0.0
        self._plateau: Measurement | None = None
        """The reading with which the meter took its present value."""

    def update(
        self, offers: Mapping[str, Offer], meter: Measurement | None, now_s: float
    ) -> float | None:
        """Once in every cycle. A stalled follower counts as load, since no command moves it."""
        moving = {name: offer for name, offer in offers.items() if not offer.is_stalled}
        self._record(moving, now_s)
        if meter is None:
            self._estimate_kw = None
            return None
        noise_kw = dead_band_kw(abs(meter.power_kw) + sum(abs(o.told_kw) for o in moving.values()))
        low_kw, high_kw = self._interval_kw(meter, noise_kw)
        self.is_certain = high_kw - low_kw <= noise_kw
        if self._estimate_kw is None:
            given_kw = sum(each.samples[-1].power_kw for each in self._courses.values())
            self._estimate_kw = meter.power_kw + given_kw
        elif not low_kw - noise_kw <= self._estimate_kw <= high_kw + noise_kw:
            self._move(clip(self._estimate_kw, low_kw, high_kw) - self._estimate_kw, now_s)
        return self._estimate_kw + sum(o.given_kw for o in offers.values() if o.is_stalled)

    def _move(self, change_kw: float, now_s: float) -> None:
        """A quick turn may be an overshoot, from a meter that only seemed to have caught up."""
        before_s, before_kw = self._moved
        if change_kw * before_kw < 0 and now_s - before_s < _TURN_S:
            self._turned_s = now_s
        self._moved, self._estimate_kw = (now_s, change_kw), (self._estimate_kw or 0.0) + change_kw

    def _record(self, offers: Mapping[str, Offer], now_s: float) -> None:
        if now_s < self._now_s:  # The clock was set back.
            self._courses, self._estimate_kw, self._plateau = {}, None, None
        self._now_s, gone = now_s, self._courses.keys() - offers.keys()
        change_kw = -sum(self._courses.pop(name).samples[-1].told_kw for name in gone)
        for name, offer in offers.items():
            if name not in self._courses:
                self._courses[name] = _Course(offer, now_s)
                change_kw += self._courses[name].samples[-1].power_kw
            self._courses[name].add(offer, now_s)
        if self._estimate_kw is not None:
            self._estimate_kw += change_kw

    def _interval_kw(self, meter: Measurement, noise_kw: float) -> tuple[float, float]:
        if self._plateau is None or abs(meter.power_kw - self._plateau.power_kw) > noise_kw:
            self._plateau = meter
        low_kw = high_kw = meter.power_kw
        for course in self._courses.values():
            if self._plateau.end_s < meter.end_s and abs(self._now_s - self._turned_s) > _WARY_S:
                course.forget_shown(self._plateau.end_s, meter)
            least_kw, most_kw = course.range_kw(meter)
            low_kw, high_kw = low_kw + least_kw, high_kw + most_kw
        return low_kw, high_kw
