"""The statements of each strategy that has somebody to bill."""

from collections.abc import Callable
from dataclasses import replace

from controller.billing import cooperative, pricing
from controller.billing.ledger import Ledger
from controller.billing.statement import Settlement
from devices.errors import InputError

_SETTLERS: dict[str, Callable[[Ledger], Settlement]] = {
    "cooperative": cooperative.settle,
    "pricing": pricing.settle,
}


def settle(ledger: Ledger) -> Settlement:
    if (settler := _SETTLERS.get(ledger.site.strategy)) is None:
        raise InputError("this site has one owner, and so nobody to bill: its strategy is dispatch")
    settlement = settler(ledger)
    return replace(settlement, remarks=[*ledger.remarks, *settlement.remarks])
