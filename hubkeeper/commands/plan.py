from hubkeeper import options


def command(
    site_path: options.SitePath,
    series: options.SeriesPath = None,
    at: options.At = None,
    certain: options.Certain = False,
    rule: options.Rule = None,
    extreme: options.ExtremePath = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.AsJson = False,
    report: options.ReportPath = None,
    model: options.ModelPath = None,
    settings: options.Settings = None,
) -> None:
    """Make one plan and print it."""
    site = options.open_site(site_path, settings, rule, workers=workers, scheduler=scheduler)
    from hubkeeper.output.plan_table import print_plan
    from hubkeeper.output.terminal import print_json, progress
    from hubkeeper.planning import plan

    with progress():
        result = plan(
            site, series, at=at, certain=certain, extreme=extreme, report=report, model=model
        )
    if as_json:
        print_json(result)
    else:
        print_plan(result, site)
