"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from controller.site.model import Site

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
BrokerUrl = Annotated[
    str | None,
    typer.Option("--broker", metavar="URL", help="mqtt://HOST:PORT, in place of mqtt.broker."),
]
Hours = Annotated[
    float | None,
    typer.Option("--hours", metavar="N", min=0, help="Stop after this much simulated time."),
]


def open_site(path: Path, settings: list[str] | None) -> "Site":
    from controller.site.loader import load_site, parse_overrides

    return load_site(path, parse_overrides(settings or []))
