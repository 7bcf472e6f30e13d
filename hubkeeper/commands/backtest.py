import os
from typing import Any

from hubkeeper import options


def command(
    site_path: options.SitePath,
    series: options.SeriesPath = None,
    start: options.Start = None,
    end: options.End = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
    report: options.ReportPath = None,
    steps: options.StepsPath = None,
    settings: options.Settings = None,
) -> None:
    """Run the controller over a past period, beside its baselines."""
    site = options.open_site(site_path, settings, workers=workers, scheduler=scheduler)
    from hubkeeper.backtesting import backtest
    from hubkeeper.output.tables import print_backtest
    from hubkeeper.output.terminal import print_json, progress

    aside = workers != 1 and (os.cpu_count() or 1) > 1
    with progress() as update:
        wanted: dict[str, Any] = {"start": start, "end": end, "report": report, "steps": steps}
        result = backtest(site, series, progress=update, second_process=aside, **wanted)
    if as_json:
        print_json(result)
    else:
        print_backtest(result, site)
