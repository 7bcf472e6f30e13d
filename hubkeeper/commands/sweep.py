from pathlib import Path
from typing import Annotated, Any

import typer

from devices.errors import HubkeeperError, InputError
from hubkeeper import options

SitePaths = Annotated[
    list[Path], typer.Argument(metavar="SITE", help="Site files, or their folders.")
]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        "--vary",
        metavar="KEY=A,B,C",
        help="A key of the site file, or at, certain, from, to or series_file. KEY+KEY moves two.",
    ),
]
Show = Annotated[
    list[str] | None,
    typer.Option("--show", metavar="FIELD", help="A figure of the results, such as 'bills.*'."),
]
IsBacktest = Annotated[bool, typer.Option("--backtest", help="Run backtests in place of plans.")]


def command(
    site_paths: SitePaths,
    vary: Vary = None,
    show: Show = None,
    series: options.SeriesPath = None,
    at: options.At = None,
    certain: options.Certain = False,
    extreme: options.ExtremePath = None,
    is_backtest: IsBacktest = False,
    start: options.Start = None,
    end: options.End = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
    report: options.ReportPath = None,
    settings: options.Settings = None,
) -> None:
    """Show how a plan or a backtest changes with some keys."""
    if not vary and len(site_paths) == 1:
        raise InputError("say what to vary, as in --vary horizon.hours=12,24,48")
    from hubkeeper import sweeping
    from hubkeeper.output.terminal import print_json, progress
    from hubkeeper.sweep_summary import Summary

    axes = [[{sweeping.SITE_KEY: str(path)} for path in site_paths]]
    axes += map(sweeping.parse_axis, vary or [])
    overrides = options.overrides_of(settings, workers=workers, scheduler=scheduler)
    flags: dict[str, Any] = {"series_file": series, "extreme_file": extreme, "certain": certain}
    flags |= {"at": at, "from": start, "to": end}
    with progress() as update:
        outcomes = sweeping.sweep(
            axes, overrides, flags, is_backtest, lambda done, total: update("runs", done, total)
        )
    usual = sweeping.BACKTEST_FIGURES if is_backtest else sweeping.PLAN_FIGURES
    summary = Summary(axes, outcomes, show or [], usual)
    if as_json:
        print_json(summary.as_json())
    else:
        summary.print()
    if report:
        from hubkeeper.output.files import write_report
        from hubkeeper.sweep_page import sweep_page

        write_report(report, sweep_page(summary))
    # These come last, so that the runs are not lost to them.
    summary.check_fields()
    if failed := sum("error" in outcome for outcome in outcomes):
        raise HubkeeperError(f"{failed} of {len(outcomes)} runs failed")
