"""How good a site's forecasts would have been over a past period."""

from pathlib import Path
from typing import Any

import numpy as np

from controller.site.model import Site
from controller.solver.arrays import Floats
from controller.solver.progress import Progress
from devices.errors import InputError
from devices.profiles import PLAUSIBLE_RANGE
from hubkeeper.backtesting import by_step_csv, choose_period, made_up_notes, make_world
from hubkeeper.output.files import check_forecasts, write_file, write_report
from simulator.forecast_replay import ForecastReplay, Replayed, replay_forecasts
from simulator.world import World

_NOTHING = 1e-3


def forecast(
    site: Site,
    series: Path | None = None,
    *,
    start: str | None = None,
    end: str | None = None,
    csv: Path | None = None,
    report: Path | None = None,
    progress: Progress = lambda *_: None,
) -> dict[str, Any]:
    """Returns what `hubkeeper forecast --json` prints."""
    if not site.planned_series:
        raise InputError("this site has no series, so there is nothing to forecast")
    if csv and report and csv.resolve() == report.resolve():
        raise InputError("--report and --csv name the same file; give each its own")
    if csv:
        check_forecasts(csv)
    world, span_s = make_world(site, series)
    replay = replay_forecasts(world, *choose_period(site, span_s, start, end), progress)
    described = _described(replay, world)
    if csv:
        write_file(csv, _as_csv(replay, site))
    if report:
        from hubkeeper.output.forecast_page import forecast_page

        write_report(report, forecast_page(replay, site, described))
    return described


def _described(replay: ForecastReplay, world: World) -> dict[str, Any]:
    site, timeline = world.site, world.site.timeline
    figures = {
        name: {
            "unit": PLAUSIBLE_RANGE[site.planned_series[name]][2],
            "predictors": list(site.predictors.get(name, ())),
            **scores(each),
        }
        for name, each in replay.series.items()
        if not each.is_exact
    }
    warnings, remarks = [*replay.failures, *world.notes], []
    warnings += made_up_notes(world)
    if missing := sorted(site.predicting_series - {*world.replayed, *site.planned_series}):
        warnings.append(f"No file has these predictors: {', '.join(missing)}.")
    if exact := [name for name in replay.series if name not in figures]:
        remarks.append(f"Known ahead, and so not forecast: {', '.join(exact)}.")
    return {
        "from": timeline.local_iso(replay.starts_s[0]),
        "to": timeline.local_iso(replay.starts_s[-1] + timeline.step_s),
        "steps": len(replay.starts_s),
        "series": figures,
        "warnings": warnings,
        "remarks": remarks,
    }


def scores(series: Replayed) -> dict[str, float | None]:
    """Both errors are over the same steps. Any band covers a night, so those are left out."""
    is_known = ~np.isnan(series.actual + series.yesterday)
    actual, nothing = series.actual[is_known], 0.0
    if is_known.any():
        nothing = _NOTHING * abs(actual).max()
    low, high = series.low[is_known], series.high[is_known]
    is_open = (abs(actual) > nothing) | (high - low > nothing)
    return {
        "mean": _mean(actual),
        "error": _mean(abs(series.forecast[is_known] - actual)),
        "error_as_yesterday": _mean(abs(series.yesterday[is_known] - actual)),
        "bias": _mean(series.forecast[is_known] - actual),
        "covered": _mean(((low <= actual) & (actual <= high))[is_open].astype(float)),
    }


def _mean(values: Floats) -> float | None:
    return round(float(values.mean()), 6) if len(values) else None


def _as_csv(replay: ForecastReplay, site: Site) -> bytes:
    columns = []
    for name, each in replay.series.items():
        columns += [(name, each.forecast), (f"{name}.low", each.low), (f"{name}.high", each.high)]
    return by_step_csv(site, replay.starts_s, columns)
