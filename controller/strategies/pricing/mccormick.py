"""Valid inequalities that tighten the relaxation without complementarity.

Each replaces a product of two columns by a new one within McCormick's envelope.
"""

import numpy as np
from scipy.sparse import csr_array

from controller.model.retail import Band
from controller.solver.arrays import Floats, Integers
from controller.solver.builder import Builder
from controller.strategies.pricing.kkt import KktConditions

Factor = tuple[Integers, Floats, Floats]
"""Columns, with their lowest and highest values."""
# True replies lie on the very edge of these rows, where rounding could shut them out.
_PLAY = 1e-5


def bill_is_price_times_amount(kkt: KktConditions, discounts: Integers, band: Band) -> Integers:
    """Returns discount × bought, as (copy, step)."""
    follower, limits, bought = kkt.follower, kkt.limits, kkt.bought
    amounts = bought, limits.low[:, follower.bought], limits.high[:, follower.bought]
    given_up = _product(kkt.builder, (discounts, 0 * band.cap, band.cap - band.floor), amounts)
    at_cap = bought, -follower.hours * band.cap
    terms = (kkt.bill, 1.0), at_cap, (given_up, follower.hours)
    kkt.builder.constraint("bill_is_price_times_amount", *terms, lower=-_PLAY)
    return given_up


def each_step_adds_up(kkt: KktConditions, given_up: Integers, band: Band) -> None:
    """The same, row by row and column by column, so that a discount in one step cannot excuse a
    false reply in another: each row times its dual, and each stationarity times its decision."""
    builder, follower, limits = kkt.builder, kkt.follower, kkt.limits
    entries = follower.matrix.tocoo()
    (rows, places), count = np.array(entries.coords, dtype=np.int64), np.arange(entries.nnz)
    duals = kkt.duals.ravel()[rows], limits.low_dual.ravel()[rows], limits.high_dual.ravel()[rows]
    values = kkt.values.ravel()[places], limits.low.ravel()[places], limits.high.ravel()[places]
    products = _product(builder, duals, values)
    by_row = csr_array((entries.data, (rows, count)), shape=(kkt.duals.size, entries.nnz))
    builder.equality(
        "row_times_dual", 0.0, (products, by_row), (kkt.duals.ravel(), -follower.limits.ravel())
    )
    used, curved = kkt.used, kkt.curved
    builder.constraint(
        "stationarity_times_decision",
        (kkt.values.ravel()[used], follower.priced(band.cap).ravel()[used]),
        kkt.by_column(given_up, kkt.priced, -follower.hours),
        kkt.by_column(kkt.squares.columns[:, 1], curved, 2 * follower.curvature.ravel()[curved]),
        kkt.by_column(products, places, -entries.data),
        *(kkt.by_column(columns, at, -weights) for columns, at, weights in kkt.bound_terms),
        upper=_PLAY,
    )


def _product(builder: Builder, one: Factor, other: Factor) -> Integers:
    table = np.broadcast_arrays(*one, *other)
    a, a_low, a_high, b, b_low, b_high = (each.ravel() for each in table)
    product = builder.free("product", len(a))
    corners = (a_low, b_low, 1), (a_high, b_high, 1), (a_low, b_high, -1), (a_high, b_low, -1)
    for a_end, b_end, side in corners:
        known = np.isfinite(a_end) & np.isfinite(b_end)
        a_at, b_at = a_end[known], b_end[known]
        terms = (product[known], side), (a[known], -side * b_at), (b[known], -side * a_at)
        builder.constraint("mccormick", *terms, lower=-side * a_at * b_at)
    return product.reshape(table[0].shape)
