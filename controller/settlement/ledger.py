"""What was metered, and at what prices, in each step of a period. What is missing is estimated."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Self

import numpy as np

from controller.arrays import Flags, Floats
from controller.flows import flows_kw
from controller.forecast.typical import typical_values
from controller.history.record import Record
from controller.history.restore import series_messages
from controller.history.store import History
from controller.observations import StepShare
from controller.series.samples import NO_SAMPLES, Samples
from controller.site.model import Site
from controller.timetables import profile_values
from devices.fields import Carrier
from devices.instants import DAY_S
from devices.profiles import Profile

_MEASURED_SHARE = 0.9
_LONGEST_VALUE_S = 31 * DAY_S
# Messages may speak of the day after tomorrow.
_NOTICE_S = 3 * DAY_S


class Ledger:
    def __init__(self, site: Site, start_s: float, end_s: float) -> None:
        self.site = site
        self.steps = site.timeline.horizon(start_s, end_s)
        self.series: dict[str, Samples] = {}
        """Prices, and other values that came from outside."""
        self.messages: list[Record] = []
        """What routines sent and heard, oldest first."""
        self._sums: dict[tuple[str, str], Floats] = defaultdict(
            lambda: np.zeros((2, len(self.steps)))
        )
        self._estimated: dict[str, Flags] = {}
        self._inferred: dict[tuple[str, str], Floats] = {}

    @classmethod
    def read(cls, history: History, site: Site, start_s: float, end_s: float) -> Self:
        ledger = cls(site, start_s, end_s)
        for day_s in np.arange(start_s, end_s, DAY_S).tolist():
            ledger.add(history.step_means(day_s, min(day_s + DAY_S, end_s)))
        for name, samples in series_messages(history, start_s - _LONGEST_VALUE_S, end_s):
            if len(samples := samples.between(start_s, end_s)):
                ledger.series[name] = ledger.series.get(name, NO_SAMPLES).overlaid(samples)
        messages = history.records("message", start_s - _NOTICE_S, end_s)
        ledger.messages = [each for each in messages if not each.fields.get("shadow")]
        return ledger

    def add(self, shares: Iterable[StepShare]) -> None:
        timeline, steps = self.site.timeline, self.steps
        for share in shares:
            step = timeline.step_of(share.start_s) - steps.first_step
            # It covers several steps if it was stored while the site's steps were longer.
            count = max(round(share.seconds / timeline.step_s), 1)
            if 0 <= step < len(steps):
                sums = self._sums[share.device, share.reading][:, step : step + count]
                sums += np.array([[share.value], [1.0]]) * share.seconds / count

    @property
    def is_empty(self) -> bool:
        return not any(sums[1].any() for sums in self._sums.values())

    @property
    def is_read_to_the_end(self) -> bool:
        return any(sums[1, -1] for sums in self._sums.values())

    def has(self, device: str, name: str) -> bool:
        return (device, name) in self._sums

    def reading(self, device: str, name: str) -> Floats:
        """Its mean in each step. A step with no reading gets the mean of that time on the other
        days, or else of the whole period; a step with too few keeps their mean."""
        totals, seconds = self._sums.get((device, name), np.zeros((2, len(self.steps))))
        timeline, is_seen = self.site.timeline, seconds > 0
        self._mark(device, seconds < _MEASURED_SHARE * timeline.step_s)
        means = totals / np.where(is_seen, seconds, 1.0)
        slots = (timeline.local_s(self.steps.starts_s) % DAY_S // timeline.step_s).astype(int)
        counts, overall = np.bincount(slots, is_seen), means.sum() / max(is_seen.sum(), 1)
        usual = np.where(counts > 0, np.bincount(slots, means) / counts.clip(min=1), overall)
        inferred = self._inferred.get((device, name), np.nan)
        return np.where(is_seen, means, np.where(np.isnan(inferred), usual[slots], inferred))

    def is_silent(self, device: str, name: str) -> Flags:
        """The steps with no reading at all."""
        return np.asarray(self._sums.get((device, name), np.zeros((2, len(self.steps))))[1] <= 0)

    def infer(self, device: str, name: str, means: Floats) -> None:
        """Better estimates for its silent steps than its usual values; NaN where there is none."""
        self._inferred[device, name] = means

    def flows_kw(self, device: str) -> dict[Carrier, Floats]:
        """What it put into each carrier. The nameplate stands in for a side with no meter."""
        kind = self.site.devices[device]
        names = [
            name
            for name, reading in kind.readings().items()
            if name in ("power_kw", "input_kw", "heat_kw", "cooling_kw")
            and (reading.required or name == "power_kw" or self.has(device, name))
        ]
        return flows_kw(kind, {name: self.reading(device, name) for name in names})

    def values(self, profile: Profile) -> Floats:
        """Where a series has no value, its typical one is the estimate."""
        steps, timeline, series = self.steps, self.site.timeline, {}
        if name := profile.series:
            edges_s = np.append(steps.starts_s, steps.ends_s[-1])
            told = self.series.get(name, NO_SAMPLES).means(edges_s)[0]
            self._mark(name, np.isnan(told))
            typical = typical_values(self.site, name, steps.starts_s, timeline.step_s)
            series[name] = np.where(np.isnan(told), typical, told)
        return profile_values(profile, series, timeline, steps.starts_s)

    def estimated(self) -> dict[str, list[tuple[float, float]]]:
        """For each device and series that was asked for, the spans that rest on an estimate."""
        edges_s = np.append(self.steps.starts_s, self.steps.ends_s[-1])
        changes = {
            name: edges_s[np.flatnonzero(np.diff(flags, prepend=False, append=False))].tolist()
            for name, flags in sorted(self._estimated.items())
        }
        return {name: list(zip(t[::2], t[1::2], strict=True)) for name, t in changes.items() if t}

    def _mark(self, name: str, flags: Flags) -> None:
        self._estimated[name] = self._estimated.get(name, False) | flags
