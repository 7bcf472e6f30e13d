"""`hubkeeper forecast` of measured series: the mean absolute error of each day's forecast at
midnight, and the share of steps within its 10 to 90 % band. No `holidays` are given."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.base import SHARED, Figure
from benchmarks.field import PREDICTORS, with_weather
from hubkeeper.forecasting import forecast
from hubkeeper.loading import load_site

_STARTS = {"campus": "2023-03-02", "wind-farm": "2020-02-01"}
# The first release's error, and the share of it to stay under.
_TARGETS = {
    "campus": {"power_kw": (30.8, 0.95), "heat_kw": (52.2, 0.72), "cooling_kw": (12.0, 0.72)},
    "wind-farm": {"wind_kw": (21.9, 0.72), "pv_kw": (6.2, 0.72), "load_kw": (3.4, 0.95)},
}
_OUTSIDE_SITE = """
id: nation
timezone: Europe/Berlin
series:
  said_kw: {known_ahead: true}
  came_kw: {typical: 10000, predictors: [said_kw]}
devices:
  grid: {kind: grid, import_price: 0.1}
  source: {kind: wind, capacity_kw: 100000, available_kw: came_kw}
"""


def figures() -> Iterator[Figure]:
    for case in PREDICTORS:
        folder = SHARED / "field" / case
        plain, learned = (
            forecast(load_site(folder, keys), folder / "series.csv", start=_STARTS[case])["series"]
            for keys in ({}, with_weather(case))
        )
        for name, (released_kw, share) in _TARGETS[case].items():
            others = f"as yesterday {plain[name]['error_as_yesterday']:.1f}"
            others += f", without predictors {plain[name]['error']:.1f}"
            title, most_kw = f"`{case}` {name} ({others})", round(share * released_kw, 2)
            yield Figure(title, [learned[name]["error"]], "kW", at_most=most_kw)
            yield _covered(learned[name])
    for source in ("solar", "wind_onshore", "wind_offshore"):
        yield from _outside_forecast(source)


def _outside_forecast(source: str) -> Iterator[Figure]:
    """Megawatts are read as kilowatts. January is history."""
    table = pd.read_csv(SHARED / "data" / "forecasts_germany_2025.csv", index_col="time")
    table = table[[f"{source}_forecast_mw", f"{source}_actual_mw"]]
    table, folder = table.set_axis(["said_kw", "came_kw"], axis=1), Path(tempfile.mkdtemp())
    table.to_csv(folder / "series.csv")
    (folder / "site.yaml").write_text(_OUTSIDE_SITE)
    result = forecast(load_site(folder), folder / "series.csv", start="2025-02-01")
    raw = (table["said_kw"] - table["came_kw"])[table.index >= "2025-02"].abs().mean()
    scores = result["series"]["came_kw"]
    yield Figure(f"Germany's {source} (as issued {raw:,.0f})", [scores["error"]], "MW")
    yield _covered(scores)


def _covered(scores: dict[str, Any]) -> Figure:
    return Figure("… in its band", [100 * scores["covered"]], "%", at_most=85, at_least=75)
