"""A customer's demand q for heat or cooling: it minimises Σ h·[price·q + β·x²], where x is how far
the rooms are from the wanted temperature, on the side that saves energy.

q[t] = k·x[t−1] − a·x[t] + b[t], with k = C/h, a = k + 1/R, and b the loss where x is zero.
"""

import math

import numpy as np

from controller.arrays import Floats
from controller.assets.buyer import Reach, Response, Standing
from controller.planning.equations import Equations, Expression
from controller.planning.problem import Problem
from controller.pricing.purchase import Purchase
from controller.pricing.rules import Band
from devices.kinds.customer import Customer


class ThermalDemand:
    """Its numbers for one problem, by scenario and step."""

    def __init__(self, name: str, kind: Customer, problem: Problem) -> None:
        zone = kind.zone
        assert zone, "only such a customer buys heat or cooling"
        self.problem, self.hours = problem, problem.horizon.hours
        self.purchase = Purchase(kind, zone.carrier)
        sign, shape = _sign(kind), (len(problem.scenarios), len(self.hours))
        self.k = zone.capacity_kwh_per_k / self.hours
        self.a = self.k + 1 / zone.resistance_k_per_kw
        outdoor_k = sign * (problem.values(zone.outdoor_c) - zone.wanted_c)
        self.b = np.broadcast_to(outdoor_k / zone.resistance_k_per_kw, shape).copy()
        self.b[:, 0] += self.k[0] * sign * (problem.states[name]["temperature_c"] - zone.wanted_c)
        self.beta = problem.expected(zone.discomfort).clip(min=0)
        ends_c = np.array([problem.expected(zone.minimum_c), problem.expected(zone.maximum_c)])
        self.band_k = np.sort(sign * (ends_c - zone.wanted_c), axis=0)
        self.low_k, self.high_k = self._reachable_k()

    def _reachable_k(self) -> tuple[Floats, Floats]:
        """The band as far as it can be reached, or else the nearest temperature that can."""
        low_k, high_k = np.zeros((2, len(self.b), len(self.hours) + 1))
        for t, (k, a, b) in enumerate(zip(self.k, self.a, self.b.T, strict=True)):
            driven_k = (b + k * low_k[:, t] - self.purchase.most_kw) / a
            idle_k = (b + k * high_k[:, t]) / a
            low_k[:, t + 1], high_k[:, t + 1] = self.band_k[:, t, None].clip(driven_k, idle_k)
        return low_k[:, 1:], high_k[:, 1:]

    def bounds_k(self) -> tuple[Floats, Floats]:
        """The band, widened where the weather or the pipe leaves it out of reach."""
        return np.minimum(self.band_k[0], self.low_k), np.maximum(self.band_k[1], self.high_k)

    def reach(self, band: Band) -> dict[str, Reach]:
        idle_low_k = (self.b + self.k * _before(self.low_k)) / self.a
        high_kw = self.b + self.k * _before(self.high_k) - self.a * self.low_k
        demand_kw = (self.a * (idle_low_k - self.high_k)).clip(min=0), high_kw.clip(min=0)
        if math.isfinite(self.purchase.most_kw):  # A full pipe can make a kWh worth anything.
            purchase = self.purchase.reach(self.problem, band, *demand_kw)
            return {"offset_k": Reach(self.low_k, self.high_k)} | purchase
        lower_k, upper_k = self.bounds_k()
        floor = self.hours * band.floor
        most = self.hours * self.purchase.dearest(self.problem, band)
        slope, next_k = 2 * self.hours * self.beta, np.append(self.k[1:], 0.0)
        # The least that a kW in each step can be worth: its price, unless none is taken.
        least = np.zeros((len(self.b), len(self.hours) + 1))
        coasts_clear = idle_low_k > lower_k + 1e-9
        for t in reversed(range(len(self.hours))):
            idle = (next_k[t] * least[:, t + 1] + slope[t] * idle_low_k[:, t]) / self.a[t]
            least[:, t] = np.where(coasts_clear[:, t], np.minimum(floor[t], idle), -math.inf)
        lower = slope * lower_k + next_k * np.append(most[1:], 0.0) - self.a * floor
        upper = self.a * most - next_k * least[:, 1:] - slope * upper_k
        multipliers = np.where(coasts_clear, lower.clip(min=0), math.inf), upper.clip(min=0)
        idle_multiplier = self.hours * band.cap - least[:, :-1]
        purchase = self.purchase.reach(self.problem, band, *demand_kw, idle_multiplier)
        return {
            "offset_k": Reach(self.low_k, self.high_k, *multipliers),
            "temperature": Reach(least[:, :-1], most),
        } | purchase

    def response(self, standing: Standing) -> Response:
        """What is left in the rooms at the step's end saves energy at the next step's price."""
        b, low_k, high_k = (
            float(self.problem.scenarios.probabilities @ each[:, 0])
            for each in (self.b, self.low_k, self.high_k)
        )
        k, a, limit_kw = float(self.k[0]), float(self.a[0]), self.purchase.limit_kw
        high_kw, low_kw = (min(max(b - a * x_k, 0.0), limit_kw) for x_k in (low_k, high_k))
        low_price, high_price = (
            (k * standing.next_price + 2 * float(self.beta[0]) * (b - power_kw) / a) / a
            for power_kw in (high_kw, low_kw)
        )
        return Response(low_price, high_price, high_kw, low_kw)


def formulate_thermal(equations: Equations, kind: Customer) -> None:
    def demand(problem: Problem) -> ThermalDemand:
        return ThermalDemand(equations.owner, kind, problem)

    zone = kind.zone
    assert zone, "only such a customer buys heat or cooling"
    taken_kw = Purchase(kind, zone.carrier).formulate(equations, lower=0.0)
    offset_k = equations.decide(
        "offset_k", lambda p: demand(p).bounds_k()[0], lambda p: demand(p).bounds_k()[1]
    )
    k, a = equations.given(lambda p: demand(p).k), equations.given(lambda p: demand(p).a)
    b = equations.given(lambda p: demand(p).b)

    def balance(t: int) -> Expression:
        kept_kw = k[t] * offset_k[t - 1] if t else 0.0
        return taken_kw[t] + a[t] * offset_k[t] - kept_kw - b[t] == 0

    equations.require("temperature", balance)
    squared = equations.square("offset_squared", offset_k)
    equations.pay(lambda p: demand(p).beta, lambda t: squared[t])
    equations.report(f"{zone.carrier}_demand_kw", lambda t: taken_kw[t])
    equations.report("temperature_c", lambda t: zone.wanted_c + _sign(kind) * offset_k[t])


def _sign(kind: Customer) -> float:
    return 1.0 if "cooling" in kind.needs() else -1.0


def _before(offsets_k: Floats) -> Floats:
    """Each step's predecessor. That of the first is part of b."""
    return np.column_stack([np.zeros(len(offsets_k)), offsets_k[:, :-1]])
