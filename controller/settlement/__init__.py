"""Statements from metered energy. The module named by the site's `strategy` offers `settle`."""

import importlib
from dataclasses import replace

from controller.settlement.ledger import Ledger
from controller.settlement.statement import Settlement
from devices.errors import InputError


def settle(ledger: Ledger) -> Settlement:
    strategy = ledger.site.strategy
    if strategy == "dispatch":
        raise InputError("this site has one owner, and so nobody to bill: its strategy is dispatch")
    settlement: Settlement = importlib.import_module(f"{__name__}.{strategy}").settle(ledger)
    return replace(settlement, remarks=[*ledger.remarks, *settlement.remarks])
