from hubkeeper.options import (
    AsJson,
    At,
    Certain,
    ExtremePath,
    ReportPath,
    Rule,
    Scheduler,
    SeriesPath,
    Settings,
    SitePath,
    Workers,
    open_site,
)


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
    site = open_site(site_path, settings, rule, workers=workers, scheduler=scheduler)
    from hubkeeper.output.plan_table import print_plan
    from hubkeeper.output.terminal import print_json, progress
    from hubkeeper.planning import plan

    with progress():
        result = plan(site, series, at=at, certain=certain, extreme=extreme, report=report)
    if as_json:
        print_json(result)
    else:
        print_plan(result, site)
