"""What a kWh of a carrier is worth beyond the horizon, judged by the prices within it."""

from controller.arrays import median
from controller.planning.problem import Problem
from devices.fields import Carrier
from devices.kinds.converter import Boiler, Converter
from devices.kinds.generator import Engine
from devices.profiles import Profile

# Below the buying price, so that stored energy is used rather than hoarded; above the selling
# price, so that it is not dumped.
_BUYING_WEIGHT = 0.75


def lasting_worth(problem: Problem, carrier: Carrier) -> float:
    connection = problem.site.connection(carrier)
    can_sell = connection and connection[1].export_limit_kw != 0
    selling = _median(problem, connection[1].export_price) if connection and can_sell else 0.0
    buying = _buying_price(problem, carrier)
    return max(_BUYING_WEIGHT * buying + (1 - _BUYING_WEIGHT) * min(selling, buying), 0.0)


def _buying_price(problem: Problem, carrier: Carrier) -> float:
    """From the connection, or else from the cheapest device that makes the carrier."""
    site = problem.site
    if (connection := site.connection(carrier)) and connection[1].import_limit_kw != 0:
        return _median(problem, connection[1].import_price)
    prices = []
    for device in site.devices.values():
        if isinstance(device, Engine) and carrier == "electricity":
            prices.append(_fuel_price(problem, device) / device.electric_efficiency)
        elif isinstance(device, Boiler) and carrier == "heat":
            prices.append(_fuel_price(problem, device) / device.efficiency)
        elif isinstance(device, Converter) and device.product == carrier and device.source:
            prices.append(_buying_price(problem, device.source) / device.output_per_input)
    return min(prices, default=problem.usual_price)


def _fuel_price(problem: Problem, device: Engine | Boiler) -> float:
    return _median(problem, device.fuel_price) / device.fuel_kwh_per_unit


def _median(problem: Problem, price: Profile) -> float:
    return median(problem.expected(price))
