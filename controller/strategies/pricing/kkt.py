"""One customer as rows of the operator's program: the KKT conditions of its own optimum.

With duals y of its rows and z of its bounds, stationarity turns its bill Σ hours·price·bought into
limits·y + lower·z_l − upper·z_u − costs·x − 2·curvature·x², which is concave.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from controller.solver.arrays import Floats, Integers
from controller.solver.builder import Builder
from controller.solver.program import Term
from controller.strategies.pricing.complementarity import MARGIN, NO_PAIRS, Complementarity
from controller.strategies.pricing.follower import Reply
from controller.strategies.pricing.limits import Limits


@dataclass(frozen=True)
class Squares:
    columns: Integers
    """(square, 2), as a program has them."""
    weights: Floats
    """What an error of one is worth."""
    reference: Floats
    """The roots at the reference prices."""


class KktConditions:
    """Its prices are `cap` less the columns `discounts`. A *place* is an index into the columns
    of all copies in a row."""

    def __init__(
        self, builder: Builder, reply: Reply, limits: Limits, discounts: Integers, cap: Floats
    ) -> None:
        self.builder, self.reply, self.limits = builder, reply, limits
        self.follower = follower = reply.follower
        self.values = builder.variable("primal", limits.low, limits.high)
        self.duals = builder.variable("dual", limits.low_dual, limits.high_dual)
        self.bill = builder.free("bill", len(self.values))
        self.pairs = NO_PAIRS
        self.bound_terms: list[tuple[Integers, Integers, Floats]] = []
        """Multipliers, their places, and their weights in the dual objective."""
        self.used, self.curved = (
            np.flatnonzero(follower.used),
            np.flatnonzero(follower.curvature > 0),
        )
        self.priced = np.arange(follower.lower.size).reshape(self.values.shape)[:, follower.bought]
        builder.equality(
            "primal_feasibility", follower.limits.ravel(), (self.values, follower.matrix)
        )
        builder.equality(
            "stationarity",
            -follower.priced(cap).ravel()[self.used],
            (self.values.ravel()[self.used], 2 * follower.curvature.ravel()[self.used]),
            self.by_column(discounts, self.priced, -follower.hours),
            (self.duals, -csr_array(follower.matrix.T)[self.used]),
            self._multipliers(1.0, follower.lower, limits.lower_multiplier),
            self._multipliers(-1.0, follower.upper, limits.upper_multiplier),
        )
        roots, weights = (
            self.values.ravel()[self.curved],
            2 * follower.curvature.ravel()[self.curved],
        )
        squares = builder.square(roots)
        reference = reply.values.ravel()[self.curved]
        self.squares = Squares(np.c_[roots, squares], weights / len(self.values), reference)
        discomfort = self._by_copy(squares, self.curved, -weights)
        own_costs = self.values, -follower.costs
        builder.equality(
            "strong_duality", 0.0, *self._dual_value(), own_costs, discomfort, (self.bill, -1.0)
        )

    @property
    def bought(self) -> Integers:
        return self.values[:, self.follower.bought]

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
        follower, reference = self.follower, self.reply.values
        ends = (self.limits.low, self.limits.high) if relaxed else (reference, reference)
        low, high = np.where(follower.curvature > 0, ends, 0.0)
        allowed = cap[follower.scenario_of] - follower.constant
        allowed -= (follower.curvature * low * high).sum(axis=1)
        line = self.values, -follower.curvature * (low + high)
        self.builder.constraint("bill_cap", *self._dual_value(), line, upper=allowed)

    def _multipliers(self, sign: float, bounds: Floats, most: Floats) -> Term:
        follower, reply = self.follower, self.reply
        places = np.flatnonzero(follower.used & np.isfinite(bounds) & (most > 0))
        multipliers, at = (
            self.builder.variable("multiplier", 0.0, most.ravel()[places]),
            bounds.ravel()[places],
        )
        self.bound_terms.append((multipliers, places, sign * at))
        sizes = np.maximum(abs(follower.matrix).max(axis=0).toarray().ravel()[places], 1e-3)
        slacks = sign * (reply.values.ravel()[places] - at) * sizes
        opened = slacks <= np.maximum(sign * reply.multipliers.ravel()[places] / sizes, 1e-9)
        margins = np.where(follower.curvature.ravel()[places] > 0, 0.0, MARGIN * sizes)
        pairs = Complementarity(
            multipliers, self.values.ravel()[places], at, 0 * at + sign, opened, margins
        )
        movable = (follower.lower < follower.upper).ravel()[places]
        self.pairs += Complementarity(*(each[movable] for each in vars(pairs).values()))
        return self.by_column(multipliers, places, np.array(-sign))

    def _dual_value(self) -> list[Term]:
        bounds = (self._by_copy(*each) for each in self.bound_terms)
        return [(self.duals, self.follower.limits), *bounds]

    def _by_copy(self, columns: Integers, places: Integers, weights: Floats) -> Term:
        copies, width = self.values.shape
        cells = places // width, np.arange(len(places))
        return columns, csr_array((weights, cells), shape=(copies, len(places)))
