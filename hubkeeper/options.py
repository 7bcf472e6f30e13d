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


Example = Annotated[
    str, typer.Argument(metavar="EXAMPLE", help=f"One of: {', '.join(example_names())}.")
]
SitePath = Annotated[Path, typer.Argument(metavar="SITE", help="The site file, or its folder.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the site file."),
]
SeriesPath = Annotated[
    Path | None,
    typer.Option("--series", metavar="CSV", help="A file with columns named after the series."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
ReportPath = Annotated[
    Path | None,
    typer.Option(
        "--report", metavar="HTML", callback=check_report, help="Also write a page with charts."
    ),
]
ModelPath = Annotated[
    Path | None,
    typer.Option("--model", metavar="LP", help="Also write the program that was solved."),
]
StepsPath = Annotated[
    Path | None, typer.Option("--steps", metavar="CSV", help="Also write each step's true powers.")
]
Rule = Annotated[
    str | None, typer.Option("--rule", metavar="RULE", help="How a community shares its cost.")
]
BrokerUrl = Annotated[
    str | None,
    typer.Option("--broker", metavar="URL", help="mqtt://HOST:PORT, in place of mqtt.broker."),
]
Hours = Annotated[
    float | None,
    typer.Option(metavar="N", min=0, help="Stop after this much simulated time."),
]
At = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="When the plan starts. Default: now, or the file's last day."
    ),
]
Certain = Annotated[bool, typer.Option("--certain", help="Plan on the forecast alone.")]
ExtremePath = Annotated[
    Path | None,
    typer.Option(
        "--extreme", metavar="CSV", help="Also report curtailment if the series went like this."
    ),
]
Start = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="What lies before it is history only.")
]
End = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Where to stop.")]
Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", min=1, help="Share the work among N processes."),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Share the work on this Dask cluster."),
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
