"""The commands that read and bill metered data."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from devices.errors import InputError
from hubkeeper.options import AsJson, Rule, SeriesPath, Settings, SitePath, open_site, option
from hubkeeper.output.files import STATEMENTS_ENCODING, check_report, check_statements, write_file

PeriodStart = Annotated[str, option("TIME", "The start of the period.", "--from")]
PeriodEnd = Annotated[str, option("TIME", "Its end, which is not included.", "--to")]
Parties = Annotated[
    list[str] | None, option("ID", "Only this member or customer, or `operator`.", "--party")
]
CsvPath = Annotated[
    Path | None, option("CSV", "Write them as CSV.", "--csv", callback=check_statements)
]
PagePath = Annotated[
    Path | None, option("HTML", "Write them as a page to print.", "--report", callback=check_report)
]


def import_(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A CSV, xlsx or JSON file, as it was saved.")
    ],
    column: Annotated[
        list[str], option("TEXT", "A header, or a unique part of one. May be repeated.")
    ],
    names: Annotated[list[str], option("NAME", "The series' name, for each --column.", "--as")],
    timezone: Annotated[
        str | None, option("TZ", "The clock of local times, and of the result.")
    ] = None,
    unit: Annotated[
        str | None, option("UNIT", "The file's unit, such as W, kWh or EUR/MWh.", "--unit")
    ] = None,
    counter: Annotated[
        bool | None, typer.Option(help="Whether the energies are a cumulative counter.")
    ] = None,
    dates: Annotated[str | None, option("ORDER", "day-first, month-first or year-first.")] = None,
    decimal: Annotated[str | None, option("MARK", "point or comma.")] = None,
    stamps: Annotated[
        str | None, option("EDGE", "Whether a row's time is its interval's start or end.")
    ] = None,
    time_column: Annotated[str | None, option("TEXT", "The header of the times.")] = None,
    where: Annotated[
        list[str] | None, option("HEADER=VALUE", "Take only such rows. May be repeated.")
    ] = None,
    sheet: Annotated[str | None, option("NAME", "The sheet, or a list's path in JSON.")] = None,
    encoding: Annotated[str | None, option("NAME", "A code page, such as cp1250.")] = None,
    into: Annotated[
        Path | None, option("SITE", "Load it into this site's history, and print no CSV.")
    ] = None,
    settings: Settings = None,
) -> None:
    """Tidy a portal's export, or load it into a site's history."""
    from hubkeeper.importing import import_file, load_history, parse_format
    from hubkeeper.output.terminal import progress

    if settings and into is None:
        raise InputError("--set is for the site of --into")
    keys = {"timezone": timezone, "unit": unit, "dates": dates, "decimal": decimal, "sheet": sheet}
    keys |= {"stamps": stamps, "time_column": time_column, "encoding": encoding}
    form = parse_format(where or [], counter=counter, **keys)
    with progress():
        if into is None:
            text, notes = import_file(file, column, names, form)
        else:
            text, notes = load_history(file, column, names, form, open_site(into, settings))
    print(text, end="")
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def settle(
    site_path: SitePath,
    start: PeriodStart,
    end: PeriodEnd,
    parties: Parties = None,
    rule: Rule = None,
    series: SeriesPath = None,
    csv_path: CsvPath = None,
    page_path: PagePath = None,
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """Make members' or customers' statements from metered energy."""
    site = open_site(site_path, settings, rule)
    from controller.billing import documents
    from hubkeeper.output.tables import print_settlement
    from hubkeeper.output.terminal import print_json
    from hubkeeper.settling import read_ledger, settle_for

    ledger = read_ledger(site, start, end, series)
    settlement = settle_for(ledger, parties or [])
    if csv_path:
        write_file(csv_path, documents.as_csv(settlement, ledger).encode(STATEMENTS_ENCODING))
    if page_path:
        write_file(page_path, documents.as_html(settlement, ledger).encode())
    if as_json:
        print_json(documents.as_json(settlement, ledger))
    else:
        print_settlement(settlement, site)
