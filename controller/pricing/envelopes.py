"""Rows that every true reply keeps, and that tighten a program without the pairs.

Each replaces a product of two columns by a new one within McCormick's envelope.
"""

import numpy as np
from scipy.sparse import csr_array

from controller.arrays import Floats, Integers
from controller.pricing.builder import Builder
from controller.pricing.optimum import Optimum
from controller.pricing.rules import Band

Factor = tuple[Integers, Floats, Floats]
"""Columns, with their lowest and highest values."""
# True replies lie on the very edge of these rows, where rounding could shut them out.
_PLAY = 1e-5


def bill_is_price_times_amount(optimum: Optimum, discounts: Integers, band: Band) -> Integers:
    """Returns discount × bought, as (copy, step)."""
    choice, limits, bought = optimum.choice, optimum.limits, optimum.bought
    amounts = bought, limits.low[:, choice.bought], limits.high[:, choice.bought]
    given_up = _product(optimum.builder, (discounts, 0 * band.cap, band.cap - band.floor), amounts)
    at_cap = bought, -choice.hours * band.cap
    optimum.builder.rows((optimum.bill, 1.0), at_cap, (given_up, choice.hours), lower=-_PLAY)
    return given_up


def each_step_adds_up(optimum: Optimum, given_up: Integers, band: Band) -> None:
    """The same, row by row and column by column, so that a discount in one step cannot excuse a
    false reply in another: each row times its dual, and each stationarity times its decision."""
    builder, choice, limits = optimum.builder, optimum.choice, optimum.limits
    entries = choice.matrix.tocoo()
    (rows, places), count = np.array(entries.coords, dtype=np.int64), np.arange(entries.nnz)
    duals = (
        optimum.duals.ravel()[rows],
        limits.low_dual.ravel()[rows],
        limits.high_dual.ravel()[rows],
    )
    values = optimum.values.ravel()[places], limits.low.ravel()[places], limits.high.ravel()[places]
    products = _product(builder, duals, values)
    by_row = csr_array((entries.data, (rows, count)), shape=(optimum.duals.size, entries.nnz))
    builder.equal(0.0, (products, by_row), (optimum.duals.ravel(), -choice.limits.ravel()))
    used, curved = optimum.used, optimum.curved
    builder.rows(
        (optimum.values.ravel()[used], choice.priced(band.cap).ravel()[used]),
        optimum.by_column(given_up, optimum.priced, -choice.hours),
        optimum.by_column(
            optimum.squares.columns[:, 1], curved, 2 * choice.curvature.ravel()[curved]
        ),
        optimum.by_column(products, places, -entries.data),
        *(optimum.by_column(columns, at, -weights) for columns, at, weights in optimum.bound_terms),
        upper=_PLAY,
    )


def _product(builder: Builder, one: Factor, other: Factor) -> Integers:
    table = np.broadcast_arrays(*one, *other)
    a, a_low, a_high, b, b_low, b_high = (each.ravel() for each in table)
    product = builder.free(len(a))
    corners = (a_low, b_low, 1), (a_high, b_high, 1), (a_low, b_high, -1), (a_high, b_low, -1)
    for a_end, b_end, side in corners:
        known = np.isfinite(a_end) & np.isfinite(b_end)
        a_at, b_at = a_end[known], b_end[known]
        terms = (product[known], side), (a[known], -side * b_at), (b[known], -side * a_at)
        builder.rows(*terms, lower=-side * a_at * b_at)
    return product.reshape(table[0].shape)
