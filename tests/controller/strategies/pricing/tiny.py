"""Cases of two steps and two scenarios, and two ways to solve them that owe nothing to the product:
trying every price on a grid, and the published MILP of KKT conditions over that grid."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp, minimize

from controller.strategies.pricing.book import for_prices
from tests.support.sites import make_problem

STEPS = SCENARIOS = 2
RISK_WEIGHT = 0.3
GRID_POINTS = 11


@dataclass
class Follower:
    """Minimise price·(bought x + base) + weights·x², with rows·x ≤ limits."""

    bought: np.ndarray
    base: np.ndarray
    weights: np.ndarray
    rows: np.ndarray
    limits: np.ndarray

    def demand(self, prices):
        slope = prices @ self.bought
        found = minimize(
            lambda x: slope @ x + self.weights @ x**2,
            np.zeros(STEPS),
            jac=lambda x: slope + 2 * self.weights * x,
            constraints={
                "type": "ineq",
                "fun": lambda x: self.limits - self.rows @ x,
                "jac": lambda _: -self.rows,
            },
            method="SLSQP",
            options={"ftol": 1e-12},
        )
        return self.bought @ found.x + self.base


@dataclass
class Case:
    """The operator gets `free_kw` for nothing, makes up to `own_kw` at `own_price`, and exports
    what is left at the floor."""

    devices: dict
    series: dict
    followers: list
    free_kw: np.ndarray
    own_kw: float
    own_price: float
    floor: np.ndarray
    cap: np.ndarray

    def problem(self, **pricing):
        uncertainty = {"risk_weight": RISK_WEIGHT, "confidence": 0.5}
        sections = {"strategy": "pricing", "pricing": {"resale": False} | pricing}
        sections |= {"uncertainty": uncertainty, "control": {"gap": 1e-4}}
        return for_prices(make_problem(self.devices, self.series, sections=sections))

    def objective(self, prices):
        """Minus infinity if the operator cannot serve what it must."""
        profits = []
        for follower, free_kw in zip(self.followers, self.free_kw, strict=True):
            wanted_kw = follower.demand(prices)
            worthwhile_kw = free_kw + self.own_kw * (prices > self.own_price)
            sold_kw = np.where(prices < self.cap, wanted_kw, np.minimum(wanted_kw, worthwhile_kw))
            short_kw = sold_kw - free_kw
            if (short_kw > self.own_kw + 1e-4).any():
                return -np.inf
            costs = np.where(short_kw > 0, self.own_price, self.floor) * short_kw
            profits.append(prices @ sold_kw - costs.sum())
        return np.mean(profits) + RISK_WEIGHT * min(profits)

    def brute_force(self, points=GRID_POINTS):
        grid = np.linspace(self.floor, self.cap, points).T
        return max(self.objective(np.array(prices)) for prices in product(*grid))

    def kkt_milp(self):
        model, grid = Model(), np.linspace(self.floor, self.cap, GRID_POINTS).T
        picks = [[model.variable(0, 1, True) for _ in row] for row in grid]
        prices = [row @ np.array(chosen) for row, chosen in zip(grid, picks, strict=True)]
        for chosen in picks:
            model.between(1, sum(chosen), 1)
        worst, profits = model.variable(-np.inf), []
        for follower, free_kw in zip(self.followers, self.free_kw, strict=True):
            wanted_kw = model.best_reply(follower, np.array(prices))
            steps = zip(wanted_kw, free_kw, grid, picks, strict=True)
            profits.append(sum(self._step_profit(model, *step) for step in steps))
            model.between(0, profits[-1] - worst, np.inf)
        return model.maximum(sum(profits) / SCENARIOS + RISK_WEIGHT * worst)

    def _step_profit(self, model, wanted_kw, free_kw, prices, chosen):
        sold_kw = [model.variable() for _ in prices]
        outside_kw, made_kw, exported_kw = (
            model.variable(0, top) for top in (BIG, self.own_kw, BIG)
        )
        for part_kw, is_chosen in zip([*sold_kw, outside_kw], [*chosen, chosen[-1]], strict=True):
            model.between(0, BIG * is_chosen - part_kw, np.inf)
        model.between(0, sum(sold_kw) + outside_kw - wanted_kw, 0)
        model.between(free_kw, sum(sold_kw) + exported_kw - made_kw, free_kw)
        return prices @ np.array(sold_kw) + prices[0] * exported_kw - self.own_price * made_kw


BIG = 300.0


class Model:
    """An expression is an array of coefficients, of which the first is the constant."""

    SIZE = 200

    def __init__(self):
        self.one, self._columns, self._rows = np.eye(self.SIZE)[0], [(1, 1, False)], []

    def variable(self, low=0.0, high=np.inf, integer=False):
        self._columns.append((low, high, integer))
        return np.eye(self.SIZE)[len(self._columns) - 1]

    def between(self, low, expression, high):
        self._rows.append((expression, low, high))

    def best_reply(self, follower, prices):
        x = np.array([self.variable(-np.inf) for _ in range(STEPS)])
        multipliers = np.array([self.variable() for _ in follower.limits])
        slacks = np.outer(follower.limits, self.one) - follower.rows @ x
        for multiplier, slack in zip(multipliers, slacks, strict=True):
            binds = self.variable(0, 1, True)
            self.between(0, slack, np.inf)
            self.between(0, BIG * binds - multiplier, np.inf)
            self.between(0, slack + BIG * binds, BIG)
        gradient = follower.bought.T @ prices + 2 * follower.weights[:, None] * x
        for row in gradient + follower.rows.T @ multipliers:
            self.between(0, row, 0)
        return follower.bought @ x + np.outer(follower.base, self.one)

    def maximum(self, objective):
        used = len(self._columns)
        low, high, integer = map(np.array, zip(*self._columns, strict=True))
        rows, lower, upper = map(np.array, zip(*self._rows, strict=True))
        constraints = LinearConstraint(rows[:, :used], lower, upper)
        found = milp(
            -objective[:used],
            constraints=constraints,
            integrality=integer,
            bounds=Bounds(low, high),
            options={"mip_rel_gap": 1e-7},
        )
        return -found.fun


def _grid(carrier, random):
    floor, cap = random.uniform(-0.3, 0.5, STEPS), random.uniform(1.5, 3.0, STEPS)
    prices = {"import_price": "cap", "export_price": "floor"}
    return {"kind": "grid", "carrier": carrier} | prices, floor, cap


def electric_case(seed):
    random = np.random.default_rng(seed)
    grid, floor, cap = _grid("electricity", random)
    usual_kw, free_kw = random.uniform(8, 14, STEPS), random.uniform(6, 26, (SCENARIOS, STEPS))
    alpha, flexibility = random.uniform(0.08, 0.16), random.uniform(0.75, 0.95)
    minimum = (0.0, 0.25, 0.5)[seed % 3]
    customer = {"kind": "customer", "usual_kw": "usual", "discomfort": alpha}
    devices = {
        "grid": grid,
        "pv": {"kind": "pv", "capacity_kw": 50, "available_kw": "pv"},
        # As a CHP it is free to differ between the scenarios.
        "engine": {"kind": "chp", "capacity_kw": 6, "electric_efficiency": 0.5, "fuel_price": 0.5}
        | {"recovery_efficiency": 0.5},
        "vent": {"kind": "vent", "carrier": "heat", "capacity_kw": 50},
        "shop": customer | {"flexibility": flexibility, "daily_minimum_fraction": minimum},
    }
    rows = np.vstack([np.eye(STEPS), -np.eye(STEPS), -np.ones(STEPS)])
    limits = np.r_[flexibility * usual_kw, flexibility * usual_kw, (1 - minimum) * usual_kw.sum()]
    follower = Follower(np.eye(STEPS), usual_kw, np.full(STEPS, alpha), rows, limits)
    series = {"cap": cap, "floor": floor, "usual": usual_kw, "pv": free_kw}
    return Case(devices, series, [follower] * SCENARIOS, free_kw, 6, 1.0, floor, cap)


def thermal_case(seed):
    """Heating for an even seed, and cooling for an odd one."""
    random, carrier = np.random.default_rng(seed), ("heat", "cooling")[seed % 2]
    grid, floor, cap = _grid(carrier, random)
    floor, saving = floor.clip(0.05, 0.45), (-1 if carrier == "heat" else 1)
    capacity, leak, beta = random.uniform(1, 4), random.uniform(1, 2), random.uniform(0.3, 1.5)
    harshness_k = random.uniform(4, 9, (SCENARIOS, STEPS))
    zone = {"carrier": carrier, "capacity_kwh_per_k": capacity, "resistance_k_per_kw": 1 / leak}
    zone |= {"outdoor_c": "outdoor", "wanted_c": 20, "minimum_c": 17, "maximum_c": 23}
    source = {"kind": "boiler", "efficiency": 1, "fuel_price": 0.5}
    if carrier == "cooling":
        source = {"kind": "absorption_chiller", "cop": 1}
    devices = {
        "network": grid,
        "source": source | {"capacity_kw": 15},
        "home": {"kind": "customer", "zone": zone | {"discomfort": beta, "initial_c": 20 + saving}},
    }
    if carrier == "cooling":
        devices["boiler"] = {
            "kind": "boiler",
            "efficiency": 1,
            "fuel_price": 0.5,
            "capacity_kw": 99,
        }
    # x is how far the rooms are from 20 °C, on the side that saves energy.
    bought = np.array([[-capacity - leak, 0], [capacity, -capacity - leak]])
    rows, followers = np.vstack([np.eye(STEPS), -np.eye(STEPS), -bought]), []
    for each_k in harshness_k:
        base = leak * each_k + [capacity, 0]
        limits = np.r_[np.full(2 * STEPS, 3.0), base]
        followers.append(Follower(bought, base, np.full(STEPS, beta), rows, limits))
    series = {"cap": cap, "floor": floor, "outdoor": 20 + saving * harshness_k}
    return Case(devices, series, followers, 0 * harshness_k, 15, 0.5, floor, cap)
