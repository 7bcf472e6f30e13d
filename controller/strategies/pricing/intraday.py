"""The price for the step under way. A customer pays it on what it takes beyond its commitment, and
earns it on what it leaves.

Demand is a broken line in that price, and on each of its pieces the revenue is a concave square.
The pieces are chosen at the plant's marginal costs; where that proves nothing, by a binary each.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from controller.model.retail import Response
from controller.solver.arrays import Floats, Integers
from controller.solver.builder import Builder
from controller.solver.highs import Solution
from controller.solver.lazy_binaries import is_integral, solve_program, within_gap
from controller.solver.program import Program
from controller.solver.quadratic_terms import solve_relaxed

_MOST_ROUNDS = 3


@dataclass(frozen=True)
class Piece:
    prices: tuple[float, float]
    powers_kw: Floats
    """(end, customer)."""

    def revenues(self, committed_kw: float) -> Floats:
        """Per hour, at its two ends."""
        return np.asarray(self.prices * (self.powers_kw.sum(axis=1) - committed_kw))


def pieces_of(
    responses: list[Response], committed_kw: float, floor: float, cap: float, margin: float
) -> list[Piece]:
    """Those that could be best. Prices keep `margin` away from any jump in demand."""
    moving = [each for each in responses if each.high_kw > each.low_kw]
    knees = {price for each in moving for price in (each.low_price, each.high_price)}
    jumps = {each.low_price for each in moving if each.high_price - each.low_price < margin}
    near_jump = {knee for knee in knees for jump in jumps if abs(knee - jump) < margin}

    def piece(low: float, high: float) -> Piece:
        return Piece(
            (low, high), np.array([[r.at(price) for r in responses] for price in (low, high)])
        )

    spans = [
        (low + margin * (low in near_jump), high - margin * (high in near_jump))
        for low, high in pairwise(sorted({floor, cap, *(k for k in knees if floor < k < cap)}))
    ]
    every = [piece(low, high) for low, high in spans if low <= high] or [piece(cap, cap)]
    kept = [each for each in every if np.ptp(each.powers_kw.sum(axis=1)) > 1e-9]
    sloped_ends = [
        (kw.sum(), r)
        for p in kept
        for kw, r in zip(p.powers_kw, p.revenues(committed_kw), strict=True)
    ]
    for flat in (each for each in every if np.ptp(each.powers_kw.sum(axis=1)) <= 1e-9):
        revenues, total_kw = flat.revenues(committed_kw), flat.powers_kw[0].sum()
        if not any(
            abs(kw - total_kw) < 1e-9 and r >= revenues.max() - 1e-9 for kw, r in sloped_ends
        ):
            price = flat.prices[int(revenues[1] >= revenues[0] - 1e-9)]
            kept.append(piece(price, price))
    return kept


class IntradayPrice:
    """Adds one price to a program, in which `weight` is the cost of one unit of money an hour."""

    def __init__(
        self,
        builder: Builder,
        pieces: list[Piece],
        committed_kw: float,
        delivered: list[Integers],
        weight: float,
    ) -> None:
        """`delivered` are each customer's columns for the step, by scenario."""
        self._prices = np.array([piece.prices for piece in pieces])
        powers_kw = np.array([piece.powers_kw for piece in pieces])
        low, rise = self._prices[:, 0], np.diff(self._prices)[:, 0]
        beyond_kw = powers_kw[:, 0].sum(axis=1) - committed_kw
        change_kw = powers_kw[:, 1] - powers_kw[:, 0]
        fall_kw, is_choice = change_kw.sum(axis=1), len(pieces) > 1
        self._powers_kw = powers_kw[:, 0], change_kw
        slope = rise * beyond_kw + low * fall_kw
        self._costs = -weight * np.array([low * beyond_kw, slope, rise * fall_kw])
        """Of each piece: a constant, and the weights of how far along it the price is, and of
        that squared."""
        self.usual_piece = int(abs(beyond_kw + fall_kw / 2).argmin())
        self._chosen = builder.variable(
            "piece", float(not is_choice), 1.0, self._costs[0], is_choice
        )
        self._along = builder.variable("along_piece", 0.0, rise > 0, self._costs[1])
        builder.square(self._along[rise > 0], self._costs[2, rise > 0])
        if is_choice:
            builder.equality("one_piece", 1.0, (self._chosen[None], 1.0))
            builder.constraint("within_piece", (self._along, 1.0), (self._chosen, -1.0), upper=0.0)
        self._deliveries = []
        for columns, start_kw, more_kw in zip(
            delivered, powers_kw[:, 0].T, change_kw.T, strict=True
        ):
            chosen, along = np.tile([[self._chosen], [self._along]], (len(columns), 1))
            terms = (columns, -1.0), (chosen, start_kw), (along, more_kw)
            self._deliveries.append(builder.equality("intraday_demand", 0.0, *terms))

    def held(self, program: Program, piece: int) -> Program:
        is_chosen = np.arange(len(self._chosen)) == piece
        columns = np.append(self._chosen, self._along[~is_chosen])
        return program.with_fixed(columns, np.append(is_chosen, np.zeros(len(is_chosen) - 1)))

    def least_costs(self, row_duals: Floats) -> Floats:
        """The best that each piece can do, with what is delivered valued at these duals."""
        duals = np.array([row_duals[rows].sum() for rows in self._deliveries])
        constant, slope = self._costs[:2] - np.array(self._powers_kw) @ duals
        along = (-slope / (2 * self._costs[2]).clip(min=1e-12)).clip(0, 1)
        return np.asarray(constant + slope * along + self._costs[2] * along**2)

    def price(self, values: Floats) -> float:
        piece = int(values[self._chosen].argmax())
        low, high = self._prices[piece]
        return float(np.clip(low + values[self._along[piece]] * (high - low), low, high))


def search_pieces(
    program: Program, prices: list[IntradayPrice], deadline: float, gap: float
) -> Solution:
    """Hold each price on one piece, and move it to the piece that is best at the duals. What those
    moves promise bounds what any could gain. If that does not settle, the binaries decide."""
    pieces, tried = [price.usual_piece for price in prices], list[list[int]]()
    while prices and pieces not in tried and len(tried) < _MOST_ROUNDS:
        tried.append(pieces)
        held = program
        for price, piece in zip(prices, pieces, strict=True):
            held = price.held(held, piece)
        solution = solve_relaxed(held, deadline)
        if solution is None or not is_integral(held, solution.values):
            break
        costs = [price.least_costs(solution.row_duals) for price in prices]
        promise = sum(each[piece] - each.min() for each, piece in zip(costs, pieces, strict=True))
        if within_gap(solution.objective, solution.bound - promise, gap):
            return replace(solution, bound=solution.bound - promise)
        pieces = [int(each.argmin()) for each in costs]
    return solve_program(program, deadline, gap)
