"""Turns the readings of a cumulative counter into what was used between them."""

from typing import NamedTuple

# After a reset, a first reading within this many later rises is taken to have counted from zero.
_RISES_FROM_ZERO = 3


class Use(NamedTuple):
    start_s: float
    end_s: float
    amount: float


class Counter:
    """A fall is a glitch if the counter comes back, and a reset if it counts on from there."""

    def __init__(self) -> None:
        self.glitches = 0
        self.resets = 0
        self._trusted: tuple[float, float] | None = None
        self._fallen: tuple[float, float] | None = None

    def add(self, time_s: float, value: float) -> list[Use]:
        """The uses that this reading settles; none while a fall is still in doubt."""
        trusted, fallen = self._trusted, self._fallen
        if trusted is None:
            self._trusted = time_s, value
            return []
        if time_s <= (fallen or trusted)[0]:
            return []
        if value >= trusted[1]:
            self.glitches += fallen is not None
            self._trusted, self._fallen = (time_s, value), None
            return [Use(trusted[0], time_s, value - trusted[1])]
        if fallen is None or value <= fallen[1]:
            self._fallen = time_s, value
            return []
        self.resets += 1
        self._trusted, self._fallen = (time_s, value), None
        since = Use(fallen[0], time_s, value - fallen[1])
        if 0 <= fallen[1] <= _RISES_FROM_ZERO * since.amount:
            return [Use(trusted[0], fallen[0], fallen[1]), since]
        return [since]
