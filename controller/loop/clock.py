"""The service's idea of the time, and of when a plan is due."""

import math
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Protocol

from apscheduler.schedulers.background import BackgroundScheduler

from controller.site.model import Site
from devices.instants import CLOCK_TOLERANCE_S

# Readings that close a step need a moment to arrive.
_SETTLING_S = 5.0


class ServiceClock(Protocol):
    lead_s: float
    """How far a reading may be ahead of `now_s`."""

    def now_s(self) -> float | None:
        """None while the time is not known."""

    def start(self, on_due: Callable[[], None]) -> None: ...

    def stop(self) -> None: ...


class WallClock:
    lead_s = float(CLOCK_TOLERANCE_S)

    def __init__(self, site: Site) -> None:
        self._site = site
        # In UTC, since a local schedule fires twice or not at all when the clocks change.
        self._scheduler = BackgroundScheduler(timezone=UTC)

    def now_s(self) -> float:
        return round(time.time(), 3)

    def start(self, on_due: Callable[[], None]) -> None:
        period_s = self._site.replan_s
        first_s = self._site.timeline.start_of(0) + min(_SETTLING_S, period_s / 10)
        self._scheduler.add_job(
            on_due,
            "interval",
            seconds=period_s,
            start_date=datetime.fromtimestamp(first_s, UTC),
            coalesce=True,
            misfire_grace_time=None,
        )
        self._scheduler.start()

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)


class SimulatedClock:
    """The time of the last message on `clock`."""

    lead_s = math.inf

    def __init__(self, site: Site) -> None:
        self._site = site
        self._now_s: float | None = None
        self._on_due: Callable[[], None] = lambda: None

    def now_s(self) -> float | None:
        return self._now_s

    def start(self, on_due: Callable[[], None]) -> None:
        self._on_due = on_due

    def stop(self) -> None:
        self._on_due = lambda: None

    def set(self, time_s: float) -> None:
        before_s, self._now_s = self._now_s, time_s
        if before_s is None or plan_period(self._site, before_s) != plan_period(self._site, time_s):
            self._on_due()


def plan_period(site: Site, time_s: float) -> int:
    """A number that changes whenever a scheduled plan is due."""
    return math.floor((time_s - site.timeline.start_of(0)) / site.replan_s)
