"""The terminal value: what a kWh is worth beyond the horizon, judged by the prices within it."""

from controller.model.problem import Problem
from controller.solver.arrays import median
from devices.capabilities import BurnsFuel
from devices.fields import Carrier
from devices.profiles import Profile, highest

# Below the buying price, so that stored energy is used rather than hoarded; above the selling
# price, so that it is not dumped.
_BUYING_WEIGHT = 0.75


def terminal_value(problem: Problem, carrier: Carrier) -> float:
    connection = problem.site.connection(carrier)
    can_sell = connection and highest(connection[1].export_limit_kw) > 0
    selling = _median(problem, connection[1].export_price) if connection and can_sell else 0.0
    buying = _buying_price(problem, carrier)
    return max(_BUYING_WEIGHT * buying + (1 - _BUYING_WEIGHT) * min(selling, buying), 0.0)


def _buying_price(problem: Problem, carrier: Carrier, via: tuple[Carrier, ...] = ()) -> float:
    """From the connection, or else from the cheapest device that makes the carrier."""
    site = problem.site
    if (connection := site.connection(carrier)) and highest(connection[1].import_limit_kw) > 0:
        return _median(problem, connection[1].import_price)
    prices, via = [], (*via, carrier)
    for name, kind in site.devices.items():
        drawn = [port for port in kind.ports() if port.direction == "demand"]
        if kind.supplies()[:1] != (carrier,) or any(port.carrier in via for port in drawn):
            continue
        costs = [-port.gain * _buying_price(problem, port.carrier, via) for port in drawn]
        if name in site.devices_of(BurnsFuel):
            costs.append(median(problem.mean(problem.fuel_cost_per_kwh(name))))
        prices += [sum(costs) / kind.ports()[0].gain] * bool(costs)
    return min(prices, default=problem.usual_price)


def _median(problem: Problem, price: Profile) -> float:
    return median(problem.expected(price))
