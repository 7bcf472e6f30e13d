"""A replay of the forecasts as a page, for `--report`."""

from collections.abc import Mapping
from typing import Any

from controller.site.model import Site
from controller.web.charts import TimeChart
from controller.web.view import Page, Table
from hubkeeper.output.tables import FORECAST_HEADERS, forecast_rows
from simulator.forecast_replay import ForecastReplay

_DAYS_DRAWN = 14
_MOST_CHARTS = 24


def forecast_page(replay: ForecastReplay, site: Site, result: Mapping[str, Any]) -> Page:
    """`result` is what `forecast --json` prints."""
    timeline, charts = site.timeline, []
    last = slice(-_DAYS_DRAWN * timeline.steps_per_day, None)
    for name, figures in list(result["series"].items())[:_MOST_CHARTS]:
        series, chart = replay.series[name], TimeChart(timeline, replay.starts_s[last])
        chart.band("var(--green)", series.low[last], series.high[last])
        chart.line("what came", "var(--ink)", series.actual[last])
        chart.line("forecast at midnight", "var(--green)", series.forecast[last])
        charts.append(chart.chart(name, figures["unit"], wide=True, band="10 to 90 %"))
    ends_s = replay.starts_s[0], replay.starts_s[-1] + timeline.step_s
    return Page(
        f"Forecasts of {site.id}",
        " to ".join(timeline.local_text(time_s, "%d %b %Y, %H:%M %Z") for time_s in ends_s),
        (f"the charts show the last {_DAYS_DRAWN} days at most", "plain"),
        charts=charts,
        tables=[Table("Mean absolute errors", FORECAST_HEADERS, forecast_rows(result))],
        notes=[*result["warnings"], *result["remarks"]],
    )
