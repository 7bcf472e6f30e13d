"""The columns of a regression: the clock, the calendar, and a bent line for each predictor.

All coefficients bear one penalty, so a column's factor says how freely it may be used.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from controller.estimation.learned import Scaling
from controller.site.timeline import Timeline
from controller.solver.arrays import Floats, Integers
from devices.instants import DAY_S, HOUR_S

MEMORY_HOURS = (3, 24, 72)
"""Walls and ground answer to the weather of the last days."""
_KNOTS = np.linspace(0, 1, 8)[1:-1]
_CONSTANT, _LINE, _BEND, _BY_HOUR, _MEMORY, _BY_WEEKDAY = 100.0, 3.0, 0.6, 0.3, 0.5, 0.3


def scaling_of(values: Floats) -> Scaling:
    centre, spread = float(values.mean()), float(values.std()) or 1.0
    knots = np.quantile((values - centre) / spread, _KNOTS)
    return Scaling(centre=centre, spread=spread, knots=knots.tolist())


def features(
    timeline: Timeline,
    steps: Integers,
    predictors: Floats,
    scalings: Sequence[Scaling],
    follows_people: bool,
) -> Floats:
    """(step, column), from (predictor, step) over consecutive steps. NaN where one is missing."""
    middles_s = timeline.starts_of(steps) + timeline.step_s / 2
    days = (timeline.local_s(middles_s) if follows_people else middles_s) % DAY_S / DAY_S
    hourly, coarse = _hats(days - 1 / 48, 24), _hats(days, 8)
    columns = [np.full((len(steps), 1), _CONSTANT), hourly]
    if follows_people:
        weekdays = timeline.weekdays(middles_s)[:, None]
        is_closed, is_day = weekdays >= 5, (weekdays == np.arange(7)) * _BY_WEEKDAY
        daytime = np.sin(np.pi * days[:, None]) ** 2
        columns += [_LINE * is_closed, hourly * is_closed, is_day, is_day * daytime]
        coarse = np.hstack([coarse, is_closed])
    for values, scaling in zip(predictors, scalings, strict=True):
        standard = (values - scaling.centre) / scaling.spread
        bends = (standard[:, None] - scaling.knots).clip(min=0)
        columns += [_LINE * standard[:, None], _BEND * bends, _BY_HOUR * standard[:, None] * coarse]
        columns.append(_MEMORY * np.column_stack(list(_nearby(standard, timeline.step_s))))
    return np.hstack(columns)


def _hats(days: Floats, count: int) -> Floats:
    """Each time of day as shares of the two nearest of `count` evenly spaced times."""
    below, share = np.divmod(days * count, 1)
    hats, rows = np.zeros((len(days), count)), np.arange(len(days))
    hats[rows, below.astype(int) % count] = 1 - share
    hats[rows, (below.astype(int) + 1) % count] = share
    return hats


def _nearby(values: Floats, step_s: int) -> Iterator[Floats]:
    """Means of the last hours; and the next hour, since sources disagree on what a time marks."""
    is_known, ends = ~np.isnan(values), np.arange(1, len(values) + 1)
    sums, counts = (np.append(0, np.cumsum(each)) for each in (np.nan_to_num(values), is_known))
    for hours in MEMORY_HOURS:
        starts = (ends - hours * HOUR_S // step_s).clip(min=0)
        yield (sums[ends] - sums[starts]) / (counts[ends] - counts[starts]).clip(min=1)
    later = values[(ends - 1 + HOUR_S // step_s).clip(max=len(values) - 1)]
    yield np.where(np.isnan(later), values, later)
