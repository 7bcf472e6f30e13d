from typing import Annotated

import typer

from hubkeeper.options import AsJson, ReportPath, SeriesPath, Settings, SitePath, open_site
from hubkeeper.solving_options import Scheduler, Workers, parallel_settings

Start = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="What lies before it is history only.")
]
End = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Where to stop.")]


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
    site = open_site(site_path, [*(settings or []), *parallel_settings(workers, scheduler)])
    from hubkeeper.backtesting import backtest
    from hubkeeper.tables import print_backtest
    from hubkeeper.terminal import print_json, progress

    with progress() as update:
        result = backtest(site, series, start, end, update, report)
    if as_json:
        print_json(result)
    else:
        print_backtest(result, site)
