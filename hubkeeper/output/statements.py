"""Members' and customers' statements for the terminal."""

from controller.billing.documents import energy_text, money_text
from controller.billing.statement import Settlement
from controller.site.model import Site
from hubkeeper.output.tables import new_table
from hubkeeper.output.terminal import console


def print_settlement(settlement: Settlement, site: Site) -> None:
    shown = console()
    for statement in settlement.statements:
        table = new_table(statement.label, "kWh", site.currency)
        for line in (*statement.lines, statement.total, *statement.comparisons):
            table.add_row(line.text, energy_text(line), money_text(line))
        shown.print(table)
        if statement.estimated:
            shown.print(f"Estimated in part: {', '.join(statement.estimated)}.")
        shown.print()
    for remark in settlement.remarks:
        shown.print(remark)
