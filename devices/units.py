"""The units that devices and files use, and how they turn into ours."""

import re
import unicodedata
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator

from devices.profiles import Quantity, quantity_of

AIR_KJ_PER_KG_K = 1.005

Dimension = Quantity | Literal["energy", "fraction"]


class Unit(NamedTuple):
    """Ours = `factor` × theirs + `offset`. Ours are kW, kWh, per kWh, °C, m/s, W/m², lux and 1."""

    dimension: Dimension
    factor: float = 1.0
    offset: float = 0.0

    def to_ours(self, value: float) -> float:
        return value * self.factor + self.offset

    def to_theirs(self, value: float) -> float:
        return (value - self.offset) / self.factor


_KWH_PER_BTU = 1055.05585262 / 3.6e6
_SPELLINGS = {
    "w вт": Unit("power", 1e-3),
    "kw kwh/h квт": Unit("power"),
    "mw mwh/h мвт": Unit("power", 1e3),
    "gw": Unit("power", 1e6),
    "wh втч": Unit("energy", 1e-3),
    "kwh kwhs квтч": Unit("energy"),
    "mwh мвтч": Unit("energy", 1e3),
    "gwh": Unit("energy", 1e6),
    "j": Unit("energy", 1 / 3.6e6),
    "kj": Unit("energy", 1 / 3.6e3),
    "mj": Unit("energy", 1 / 3.6),
    "gj": Unit("energy", 1e3 / 3.6),
    "btu": Unit("energy", _KWH_PER_BTU),
    "kbtu": Unit("energy", 1e3 * _KWH_PER_BTU),
    "mmbtu": Unit("energy", 1e6 * _KWH_PER_BTU),
    "btu/h btu/hr": Unit("power", _KWH_PER_BTU),
    "kbtu/h kbtu/hr": Unit("power", 1e3 * _KWH_PER_BTU),
    "% pct percent": Unit("fraction", 0.01),
    "c °c degc celsius degreecelsius": Unit("temperature"),
    "f °f degf fahrenheit": Unit("temperature", 5 / 9, -160 / 9),
    "k kelvin": Unit("temperature", 1.0, -273.15),
    "m/s": Unit("wind"),
    "km/h kmh kph": Unit("wind", 1 / 3.6),
    "mph mp/h": Unit("wind", 0.44704),
    "kn kt knots": Unit("wind", 1852 / 3600),
    "w/m2 wm-2": Unit("irradiance"),
    "kw/m2": Unit("irradiance", 1e3),
    "lux lx": Unit("illuminance"),
    "klux klx": Unit("illuminance", 1e3),
    # Known only so that they are never taken for one of the above.
    "a v va kva mva var kvar mvar varh kvarh kvah m3 therms ccf wh/m2 kwh/m2 j/cm2": Unit("other"),
}
_UNITS = {word: unit for words, unit in _SPELLINGS.items() for word in words.split()}
_LONG_FORMS = {
    r"(k)ilo-?(?=watt)|(m)ega-?(?=watt)|(g)iga-?(?=watt)": r"\1\2\3",
    r"watts?": "w",
    r"(?<=w)(?:[-/]?hours?|-?hrs?|-h|stunden?)$": "h",
    # Electric or thermal, and the length of the interval.
    r"(?<=[kmg]w)(h?)/?(?:el?|th|ac|dc)$": r"\1",
    r"(?<=wh)/\d+min$": "",
}
_HUNDREDTHS = r"(?:euro?|€)?(?:c|ct|cts|cents?)|¢|p|pence|[øöo]re|rp|rappen|snt|gr"
CURRENCY = (
    r"[$€£¥₹]|euros?|kr|zł|kč|eur|usd|gbp|chf|dkk|nok|sek|pln|czk|huf|ron|bgn|aud|nzd|cad|jpy|cny"
    r"|inr|sgd|zar|brl|mxn|krw"
)


def parse_unit(text: str) -> Unit | None:
    """None for a text that is no unit that we know."""
    if milli := {"mW": "w", "mWh": "wh"}.get(text.strip()):
        return _UNITS[milli]._replace(factor=1e-6)
    word = re.sub(r"(?:^|[\s_])(?:per|pro)[\s_]", "/", unicodedata.normalize("NFKC", text).lower())
    word = re.sub(r"[\s^·*.]", "", word).replace("_", "/")
    for spelt, short in _LONG_FORMS.items():
        word = re.sub(spelt, short, word)
    if word in _UNITS:
        return _UNITS[word]
    money, slash, per = word.rpartition("/")
    energy = _UNITS.get(per)
    if not slash or energy is None or energy.dimension != "energy":
        return None
    if re.fullmatch(_HUNDREDTHS, money):
        return Unit("price", 0.01 / energy.factor)
    return Unit("price", 1 / energy.factor) if re.fullmatch(f"(?:{CURRENCY})?", money) else None


def dimension_of(name: str) -> Dimension:
    """What a key, a reading or a series measures, as far as its name tells."""
    name = "_" + re.sub(r"[.\s-]", "_", name.lower())
    if name.endswith(("_price", "_per_kwh")):
        return "price"
    if name.endswith("_kwh"):
        return "energy"
    return "fraction" if name == "_state_of_charge" else quantity_of(name)


def _check_unit(text: str) -> str:
    if parse_unit(text) is None:
        raise ValueError(f"{text!r} is no known unit; write one like W, kWh, EUR/MWh, % or km/h")
    return text


UnitName = Annotated[str, AfterValidator(_check_unit)]
