"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from devices.errors import InputError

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


def check_report(path: Path | None) -> Path | None:
    """Before the work, which may be long."""
    if path and (path.is_dir() or not path.parent.is_dir()):
        raise InputError(f"--report {path}: name a file in a folder that exists")
    return _spare_other_files(path, "--report", "HTML", (".html", ".htm"))


def check_csv(path: Path | None) -> Path | None:
    return _spare_other_files(path, "--csv", "CSV", (".csv",))


def _spare_other_files(
    path: Path | None, flag: str, form: str, suffixes: tuple[str, ...]
) -> Path | None:
    if path and path.suffix.lower() not in suffixes and path.exists():
        raise InputError(f"{flag} {path}: it would overwrite a file that is not {form}")
    return path


ReportPath = Annotated[
    Path | None,
    typer.Option(
        "--report", metavar="HTML", callback=check_report, help="Also write a page with charts."
    ),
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
    typer.Option("--hours", metavar="N", min=0, help="Stop after this much simulated time."),
]


def open_site(path: Path, settings: list[str] | None) -> "Site":
    from controller.site.loader import load_site, parse_overrides

    return load_site(path, parse_overrides(settings or []))


def rule_settings(rule: str | None) -> list[str]:
    """`--rule`, as `--set` would give it."""
    return [f"community.rule={rule}"] if rule else []
