import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from devices.errors import InputError
from hubkeeper.options import Settings, open_site


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A CSV, xlsx or JSON file, as it was saved.")
    ],
    column: Annotated[
        list[str], _option("TEXT", "A header, or a unique part of one. May be repeated.")
    ],
    names: Annotated[list[str], _option("NAME", "The series' name, for each --column.", "--as")],
    timezone: Annotated[
        str | None, _option("TZ", "The clock of local times, and of the result.")
    ] = None,
    unit: Annotated[
        str | None, _option("UNIT", "The file's unit, such as W, kWh or EUR/MWh.", "--unit")
    ] = None,
    counter: Annotated[
        bool | None, typer.Option(help="Whether the energies are a cumulative counter.")
    ] = None,
    dates: Annotated[str | None, _option("ORDER", "day-first, month-first or year-first.")] = None,
    decimal: Annotated[str | None, _option("MARK", "point or comma.")] = None,
    stamps: Annotated[
        str | None, _option("EDGE", "Whether a row's time is its interval's start or end.")
    ] = None,
    time_column: Annotated[str | None, _option("TEXT", "The header of the times.")] = None,
    where: Annotated[
        list[str] | None, _option("HEADER=VALUE", "Take only such rows. May be repeated.")
    ] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet, or a list's path in JSON.")] = None,
    encoding: Annotated[str | None, _option("NAME", "A code page, such as cp1250.")] = None,
    into: Annotated[
        Path | None, _option("SITE", "Load it into this site's history, and print no CSV.")
    ] = None,
    settings: Settings = None,
) -> None:
    """Tidy a portal's export, or load it into a site's history."""
    from hubkeeper.importing import import_file, load_history, parse_format
    from hubkeeper.output.terminal import progress

    if settings and into is None:
        raise InputError("--set is for the site of --into")
    form = parse_format(
        where or [],
        timezone=timezone,
        unit=unit,
        counter=counter,
        dates=dates,
        decimal=decimal,
        stamps=stamps,
        time_column=time_column,
        sheet=sheet,
        encoding=encoding,
    )
    with progress():
        if into is None:
            text, notes = import_file(file, column, names, form)
        else:
            text, notes = load_history(file, column, names, form, open_site(into, settings))
    print(text, end="")
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
