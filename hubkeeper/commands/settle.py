from pathlib import Path
from typing import Annotated

import typer

from hubkeeper.options import AsJson, Rule, SeriesPath, Settings, SitePath, open_site
from hubkeeper.output.files import STATEMENTS_ENCODING, check_report, check_statements, write_file

Start = Annotated[str, typer.Option("--from", metavar="TIME", help="The start of the period.")]
End = Annotated[str, typer.Option("--to", metavar="TIME", help="Its end, which is not included.")]
Parties = Annotated[
    list[str] | None,
    typer.Option("--party", metavar="ID", help="Only this member or customer, or `operator`."),
]
CsvPath = Annotated[
    Path | None,
    typer.Option("--csv", metavar="CSV", callback=check_statements, help="Write them as CSV."),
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
    site = open_site(site_path, settings, rule)
    from controller.billing import documents
    from hubkeeper.output.statements import print_settlement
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
