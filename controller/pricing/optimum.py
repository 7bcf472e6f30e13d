"""One customer as rows of the operator's program: the conditions of its own optimum.

With duals y of its rows and z of its bounds, stationarity turns its bill Σ hours·price·bought into
limits·y + lower·z_l − upper·z_u − costs·x − 2·curvature·x², which is concave.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from controller.arrays import Floats, Integers
from controller.pricing.builder import Builder, Term
from controller.pricing.choice import Reply
from controller.pricing.pairs import MARGIN, NO_PAIRS, Pairs
from controller.pricing.reach import Limits


@dataclass(frozen=True)
class Squares:
    columns: Integers
    """(square, 2), as a program has them."""
    weights: Floats
    """What an error of one is worth."""
    reference: Floats
    """The roots at the reference prices."""


class Optimum:
    """Its prices are `cap` less the columns `discounts`. A *place* is an index into the columns
    of all copies in a row."""

    def __init__(
        self, builder: Builder, reply: Reply, limits: Limits, discounts: Integers, cap: Floats
    ) -> None:
        self.builder, self.reply, self.choice, self.limits = builder, reply, reply.choice, limits
        choice = self.choice
        self.values = builder.columns(limits.low, limits.high)
        self.duals = builder.columns(limits.low_dual, limits.high_dual)
        self.bill = builder.free(len(self.values))
        self.pairs = NO_PAIRS
        self.bound_terms: list[tuple[Integers, Integers, Floats]] = []
        """Multipliers, their places, and their weights in the dual objective."""
        self.used, self.curved = np.flatnonzero(choice.used), np.flatnonzero(choice.curvature > 0)
        self.priced = np.arange(choice.lower.size).reshape(self.values.shape)[:, choice.bought]
        builder.equal(choice.limits.ravel(), (self.values, choice.matrix))
        builder.equal(
            -choice.priced(cap).ravel()[self.used],
            (self.values.ravel()[self.used], 2 * choice.curvature.ravel()[self.used]),
            self.by_column(discounts, self.priced, -choice.hours),
            (self.duals, -csr_array(choice.matrix.T)[self.used]),
            self._multipliers(1.0, choice.lower, limits.lower_multiplier),
            self._multipliers(-1.0, choice.upper, limits.upper_multiplier),
        )
        roots, weights = self.values.ravel()[self.curved], 2 * choice.curvature.ravel()[self.curved]
        squares = builder.squares(roots)
        reference = reply.values.ravel()[self.curved]
        self.squares = Squares(np.c_[roots, squares], weights / len(self.values), reference)
        discomfort = self._by_copy(squares, self.curved, -weights)
        own_costs = self.values, -choice.costs
        builder.equal(0.0, *self._dual_value(), own_costs, discomfort, (self.bill, -1.0))

    @property
    def bought(self) -> Integers:
        return self.values[:, self.choice.bought]

    def by_column(self, columns: Integers, places: Integers, weights: Floats) -> Term:
        """A term for rows of which there is one for each place in use."""
        columns, places, weights = (
            a.ravel() for a in np.broadcast_arrays(columns, places, weights)
        )
        cells, size = (places, np.arange(len(places))), (self.values.size, len(places))
        return columns, csr_array((weights, cells), shape=size)[self.used]

    def cap_cost(self, cap: Floats, relaxed: bool) -> None:
        """Its cost is its dual value less curvature·x². A straight line stands in for that square:
        a chord across its range relaxes the cap, and a tangent tightens it."""
        choice, reference = self.choice, self.reply.values
        ends = (self.limits.low, self.limits.high) if relaxed else (reference, reference)
        low, high = np.where(choice.curvature > 0, ends, 0.0)
        allowed = cap[choice.scenario_of] - choice.constant
        allowed -= (choice.curvature * low * high).sum(axis=1)
        line = self.values, -choice.curvature * (low + high)
        self.builder.rows(*self._dual_value(), line, upper=allowed)

    def _multipliers(self, sign: float, bounds: Floats, most: Floats) -> Term:
        choice, reply = self.choice, self.reply
        places = np.flatnonzero(choice.used & np.isfinite(bounds) & (most > 0))
        multipliers, at = self.builder.columns(0.0, most.ravel()[places]), bounds.ravel()[places]
        self.bound_terms.append((multipliers, places, sign * at))
        sizes = np.maximum(abs(choice.matrix).max(axis=0).toarray().ravel()[places], 1e-3)
        slacks = sign * (reply.values.ravel()[places] - at) * sizes
        opened = slacks <= np.maximum(sign * reply.multipliers.ravel()[places] / sizes, 1e-9)
        margins = np.where(choice.curvature.ravel()[places] > 0, 0.0, MARGIN * sizes)
        pairs = Pairs(multipliers, self.values.ravel()[places], at, 0 * at + sign, opened, margins)
        movable = (choice.lower < choice.upper).ravel()[places]
        self.pairs += Pairs(*(each[movable] for each in vars(pairs).values()))
        return self.by_column(multipliers, places, np.array(-sign))

    def _dual_value(self) -> list[Term]:
        bounds = (self._by_copy(*each) for each in self.bound_terms)
        return [(self.duals, self.choice.limits), *bounds]

    def _by_copy(self, columns: Integers, places: Integers, weights: Floats) -> Term:
        copies, width = self.values.shape
        cells = places // width, np.arange(len(places))
        return columns, csr_array((weights, cells), shape=(copies, len(places)))
