"""The arguments and flags that several commands share."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from devices.errors import InputError
from hubkeeper.examples import example_names
from hubkeeper.output.files import check_report

if TYPE_CHECKING:
    from controller.site.model import Site


def option(metavar: str, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, **limits)


Example = Annotated[
    str, typer.Argument(metavar="EXAMPLE", help=f"One of: {', '.join(example_names())}.")
]
SitePath = Annotated[Path, typer.Argument(metavar="SITE", help="The site file, or its folder.")]
Settings = Annotated[
    list[str] | None, option("KEY=VALUE", "Override a key of the site file.", "--set")
]
SeriesPath = Annotated[
    Path | None, option("CSV", "A file with columns named after the series.", "--series")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
ReportPath = Annotated[
    Path | None, option("HTML", "Also write a page with charts.", "--report", callback=check_report)
]
ModelPath = Annotated[
    Path | None, option("LP", "Also write the program that was solved.", "--model")
]
StepsPath = Annotated[Path | None, option("CSV", "Also write each step's true powers.", "--steps")]
Rule = Annotated[str | None, option("RULE", "How a community shares its cost.", "--rule")]
BrokerUrl = Annotated[
    str | None, option("URL", "mqtt://HOST:PORT, in place of mqtt.broker.", "--broker")
]
Hours = Annotated[float | None, option("N", "Stop after this much simulated time.", min=0)]
At = Annotated[
    str | None, option("TIME", "When the plan starts. Default: now, or the file's last day.")
]
Certain = Annotated[bool, typer.Option("--certain", help="Plan on the forecast alone.")]
ExtremePath = Annotated[
    Path | None, option("CSV", "Also report curtailment if the series went like this.", "--extreme")
]
Start = Annotated[str | None, option("TIME", "What lies before it is history only.", "--from")]
End = Annotated[str | None, option("TIME", "Where to stop.", "--to")]
Workers = Annotated[
    int | None, option("N", "Share the work among N processes.", "--workers", min=1)
]
Scheduler = Annotated[
    str | None, option("ADDRESS", "Share the work on this Dask cluster.", "--scheduler")
]


def overrides_of(
    settings: list[str] | None,
    *,
    shadow: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    rule: str | None = None,
) -> dict[str, Any]:
    """`--set`, and after it the flags that stand for a key of the site file."""
    from controller.site.loader import parse_overrides

    flags = {
        "control.mode": "shadow" if shadow else None,
        "solving.workers": workers,
        "solving.scheduler": scheduler,
        "community.rule": rule,
    }
    given = [f"{key}={json.dumps(value)}" for key, value in flags.items() if value is not None]
    return parse_overrides([*(settings or []), *given])


def open_site(
    path: Path, settings: list[str] | None, rule: str | None = None, **flags: Any
) -> "Site":
    from hubkeeper.loading import load_site

    site = load_site(path, overrides_of(settings, **flags))
    if rule is None:
        return site
    if site.community is None:
        raise InputError(f"--rule is for a site with a `community`, and {path} has none")
    return load_site(path, overrides_of(settings, rule=rule, **flags))
