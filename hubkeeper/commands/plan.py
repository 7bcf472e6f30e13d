from typing import Annotated

import typer

from hubkeeper.options import (
    AsJson,
    ReportPath,
    Rule,
    SeriesPath,
    Settings,
    SitePath,
    open_site,
    rule_settings,
)
from hubkeeper.solving_options import ExtremePath, Scheduler, Workers, parallel_settings

At = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="When the plan starts. Default: now, or the file's last day."
    ),
]
Certain = Annotated[bool, typer.Option("--certain", help="Plan on the forecast alone.")]


def command(
    site_path: SitePath,
    series: SeriesPath = None,
    at: At = None,
    certain: Certain = False,
    rule: Rule = None,
    extreme: ExtremePath = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    report: ReportPath = None,
    settings: Settings = None,
) -> None:
    """Make one plan and print it."""
    settings = [*(settings or []), *parallel_settings(workers, scheduler)]
    site = open_site(site_path, settings + rule_settings(rule))
    from hubkeeper.plan_table import print_plan
    from hubkeeper.planning import plan
    from hubkeeper.terminal import print_json, progress

    with progress():
        result = plan(site, series, at, certain, extreme, report)
    if as_json:
        print_json(result)
    else:
        print_plan(result, site)
