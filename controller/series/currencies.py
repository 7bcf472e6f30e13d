"""Which currencies a header or a unit may mean."""

import re

from devices.units import CURRENCY

_CROWNS, _DOLLARS = "DKK NOK SEK ISK", "USD AUD NZD CAD SGD MXN"
_MEANINGS = {
    r"€(c|ct|cents?)?|euros?|euro?(c|ct|cents?)|snt": "EUR",
    r"ct|cts|cents?|¢": f"EUR ZAR {_DOLLARS}",
    r"\$": _DOLLARS,
    r"£|pence|p": "GBP",
    r"kr|[øöo]re": _CROWNS,
    r"rp|rappen|fr": "CHF",
    r"zł|gr": "PLN",
    "kč": "CZK",
    "¥": "JPY CNY",
    "₹": "INR",
}


class CurrencyNote(str):
    """A reader's note that spoils every figure, and so is repeated beside the results."""


def _meanings(word: str) -> set[str]:
    codes = (each for spelt, each in _MEANINGS.items() if re.fullmatch(spelt, word.lower()))
    return set(next(codes, word.upper()).split())


def foreign_currency(unit: str, header: str, own: str) -> str | None:
    """The currency that the unit, or else the header, states, if that cannot be ours."""
    money = re.split(r"/|[\s_](?:per|pro)[\s_]|^per ", unit, flags=re.IGNORECASE)
    # As in `Price EUR`, `price_eur` and `SpotPriceEUR`.
    words = re.findall(r"[A-Z]{3}(?![a-z])|[A-Z]?[a-z]+|[$€£¥₹]", header)
    in_header = next((word for word in words if re.fullmatch(CURRENCY, word.lower())), "")
    stated = (money[0].strip() if len(money) > 1 else "") or in_header
    if not stated or stated.lower() == "c" or _meanings(stated) & _meanings(own.strip(". ")):
        return None
    return min(meant) if len(meant := _meanings(stated)) == 1 else stated
