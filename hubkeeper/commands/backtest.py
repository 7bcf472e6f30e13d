import os

from hubkeeper.options import (
    AsJson,
    End,
    ReportPath,
    Scheduler,
    SeriesPath,
    Settings,
    SitePath,
    Start,
    Workers,
    open_site,
)


def command(
    site_path: SitePath,
    series: SeriesPath = None,
    start: Start = None,
    end: End = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    report: ReportPath = None,
    settings: Settings = None,
) -> None:
    """Run the controller over a past period, beside its yardsticks."""
    site = open_site(site_path, settings, workers=workers, scheduler=scheduler)
    from hubkeeper.backtesting import backtest
    from hubkeeper.output.tables import print_backtest
    from hubkeeper.output.terminal import print_json, progress

    has_spare_core = workers != 1 and (os.cpu_count() or 1) > 1
    with progress() as update:
        result = backtest(
            site,
            series,
            start=start,
            end=end,
            progress=update,
            report=report,
            second_process=has_spare_core,
        )
    if as_json:
        print_json(result)
    else:
        print_backtest(result, site)
