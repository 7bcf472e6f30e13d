"""The forecasts alone, made at each midnight of a period as the controller would make them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from controller.control.learning import learn_if_due
from controller.estimation.observations import Observations, StepShare
from controller.forecast.forecast import forecast_over
from controller.site.timeline import Horizon
from controller.solver.arrays import Floats
from controller.solver.progress import Progress
from devices.errors import InputError
from devices.instants import DAY_S
from simulator.feed import OutsideFeed
from simulator.world import World

BAND = (0.1, 0.9)
_LOOKS_PER_DAY = 4
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Replayed:
    """One series, by step. What came is NaN where its file has a gap."""

    forecast: Floats
    low: Floats
    high: Floats
    actual: Floats
    yesterday: Floats
    is_exact: bool
    """Whether all of it was known ahead, and came so."""


@dataclass(frozen=True)
class ForecastReplay:
    starts_s: Floats
    series: dict[str, Replayed]
    failures: list[str]


def replay_forecasts(
    world: World, start_s: float, end_s: float, progress: Progress = lambda *_: None
) -> ForecastReplay:
    site, days = world.site, list(_days(world, start_s, end_s))
    if not days:
        raise InputError("the period holds no local midnight; widen --from and --to")
    observations, feed = Observations(site), OutsideFeed(world, float(days[0].starts_s[0]))
    parts, failures = list[Floats](), dict[str, str]()
    is_exact = np.ones(len(site.planned_series), dtype=bool)
    for number, day in enumerate(days):
        progress("days", number, len(days))
        now_s = float(day.starts_s[0])
        _tell(observations, feed, now_s)
        failures |= {alarm.subject: alarm.message for alarm in learn_if_due(observations, now_s)}
        forecast = forecast_over(site, observations, day)
        band = [[forecast.quantile(name, chance) for name in forecast.names] for chance in BAND]
        parts.append(np.stack([forecast.values, *band]))
        is_exact &= forecast.exact.all(axis=1)
        for look in range(1, _LOOKS_PER_DAY):
            _tell(observations, feed, now_s + look * DAY_S / _LOOKS_PER_DAY)
        _meter(observations, world, day)
    starts_s, said = np.concatenate([day.starts_s for day in days]), np.concatenate(parts, axis=2)
    series = {}
    for row, name in enumerate(site.planned_series):
        actual, yesterday = (_actual(world, name, starts_s - lag_s) for lag_s in (0, DAY_S))
        middle, low, high = said[:, row]
        came_true = is_exact[row] and not (abs(middle - actual) > _ROUNDING).any()
        series[name] = Replayed(middle, low, high, actual, yesterday, bool(came_true))
    return ForecastReplay(starts_s, series, list(failures.values()))


def _days(world: World, start_s: float, end_s: float) -> Iterator[Horizon]:
    timeline = world.site.timeline
    midnight_s = timeline.at_local_time(start_s - 1, days=1)
    while midnight_s < end_s:
        next_s = timeline.at_local_time(midnight_s, days=1)
        yield timeline.horizon(midnight_s, min(next_s, end_s))
        midnight_s = next_s


def _tell(observations: Observations, feed: OutsideFeed, now_s: float) -> None:
    for name, samples in feed.due(now_s).items():
        observations.series.add(name, samples, now_s)


def _meter(observations: Observations, world: World, day: Horizon) -> None:
    step_s = world.site.timeline.step_s
    for name, ((device, (reading, *_), _), *_) in observations.series.meters.items():
        values = _actual(world, name, day.starts_s)
        for start_s, value in np.column_stack([day.starts_s, values])[~np.isnan(values)].tolist():
            observations.add_share(StepShare(device, reading, start_s, value, step_s))


def _actual(world: World, name: str, starts_s: Floats) -> Floats:
    step_s = world.site.timeline.step_s
    if name not in world.replayed:
        return world.means(name, starts_s, step_s)
    return world.replayed[name].means(np.append(starts_s, starts_s[-1] + step_s))[0]
