from pathlib import Path
from typing import Annotated

import typer

from devices.errors import InputError
from hubkeeper.options import (
    AsJson,
    Rule,
    SeriesPath,
    Settings,
    SitePath,
    check_csv,
    check_report,
    open_site,
    rule_settings,
)

Start = Annotated[str, typer.Option("--from", metavar="TIME", help="The start of the period.")]
End = Annotated[str, typer.Option("--to", metavar="TIME", help="Its end, which is not included.")]
Parties = Annotated[
    list[str] | None,
    typer.Option("--party", metavar="ID", help="Only this member or customer, or `operator`."),
]
CsvPath = Annotated[
    Path | None, typer.Option("--csv", metavar="CSV", callback=check_csv, help="Write them as CSV.")
]
PagePath = Annotated[
    Path | None,
    typer.Option(
        "--report", metavar="HTML", callback=check_report, help="Write them as a page to print."
    ),
]


def command(
    site_path: SitePath,
    start: Start,
    end: End,
    parties: Parties = None,
    rule: Rule = None,
    series: SeriesPath = None,
    csv_path: CsvPath = None,
    page_path: PagePath = None,
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """Make members' or customers' statements from metered energy."""
    site = open_site(site_path, [*(settings or []), *rule_settings(rule)])
    from controller.settlement import documents
    from hubkeeper.settling import print_settlement, read_ledger, settle_for
    from hubkeeper.terminal import print_json

    ledger = read_ledger(site, start, end, series)
    settlement = settle_for(ledger, parties or [])
    # Without the byte order mark, spreadsheets misread names that are not ASCII.
    outputs = ((csv_path, documents.as_csv, "utf-8-sig"), (page_path, documents.as_html, "utf-8"))
    for path, render, encoding in outputs:
        try:
            if path:
                path.write_bytes(render(settlement, ledger).encode(encoding))
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}") from None
    if as_json:
        print_json(documents.as_json(settlement, ledger))
    else:
        print_settlement(settlement, site)
