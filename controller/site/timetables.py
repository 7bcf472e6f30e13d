"""The values of profiles over time."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from controller.site.timeline import Timeline
from controller.solver.arrays import Floats, Integers
from devices.fields import minute_of_day
from devices.instants import DAY_S, MINUTE_S
from devices.profiles import DAY_TYPES, SLOT_MINUTES, DayRule, Profile

_SLOT_S = SLOT_MINUTES * MINUTE_S
_SLOTS_PER_DAY = DAY_S // _SLOT_S


@lru_cache(maxsize=256)
def _table(rules: tuple[DayRule, ...], span_s: int) -> Floats:
    """Means over `span_s`, by month, type of day and span of the day."""
    slots = max(span_s // _SLOT_S, 1)
    table = np.full((12, len(DAY_TYPES), _SLOTS_PER_DAY // slots), np.nan)
    for rule in reversed(rules):
        day = np.full(_SLOTS_PER_DAY, rule.hours[-1][1])
        for time_of_day, value in rule.hours:
            day[minute_of_day(time_of_day) // SLOT_MINUTES :] = value
        spans = day.reshape(-1, slots)
        means = np.where(np.ptp(spans, axis=1) == 0, spans[:, 0], spans.mean(axis=1))
        months = [month - 1 for month in rule.months]
        table[np.ix_(months, [DAY_TYPES.index(name) for name in rule.days])] = means
    table[:, -1] = np.where(np.isnan(table[:, -1]), table[:, -2], table[:, -1])
    return table


def timetable_values(
    rules: tuple[DayRule, ...], timeline: Timeline, times_s: Floats, span_s: int
) -> Floats:
    """The mean over the span (a step, or less) that holds each time."""
    if not rules:
        return np.zeros(times_s.shape)
    if len(rules) == 1 and len(rules[0].hours) == 1:
        return np.full(times_s.shape, rules[0].hours[0][1])
    places = _places(timeline, times_s.astype(float).tobytes(), span_s)
    return np.asarray(_table(rules, span_s)[places]).reshape(times_s.shape)


@lru_cache(maxsize=8)
def _places(timeline: Timeline, packed_s: bytes, span_s: int) -> tuple[Integers, ...]:
    """Kept, since in one step every timetable of a site is read at the same times."""
    times_s = np.frombuffer(packed_s)
    spans = (timeline.local_s(times_s) % DAY_S // max(span_s, _SLOT_S)).astype(np.int64)
    days = timeline.weekdays(times_s) + timeline.is_holiday(times_s)
    return timeline.local_months(times_s) % 12, days, spans


def least_in_steps(rules: tuple[DayRule, ...], timeline: Timeline, starts_s: Floats) -> Floats:
    """A timetable's lowest value from each time to the end of its step."""
    ends_s = starts_s - (starts_s - timeline.start_of(0)) % timeline.step_s + timeline.step_s
    times_s = np.minimum(starts_s + np.arange(0, timeline.step_s, _SLOT_S)[:, None], ends_s - 1)
    return np.asarray(timetable_values(rules, timeline, times_s, _SLOT_S).min(axis=0))


def profile_values(
    profile: Profile,
    series: Mapping[str, Floats],
    timeline: Timeline,
    times_s: Floats,
    span_s: int | None = None,
) -> Floats:
    """A profile's values, given those of the series at the same times."""
    table = timetable_values(profile.plus, timeline, times_s, span_s or timeline.step_s)
    return table if profile.series is None else profile.scale * series[profile.series] + table
