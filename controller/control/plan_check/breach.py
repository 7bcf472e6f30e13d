"""What the parts of the plan check share."""

from collections.abc import Mapping

import numpy as np

from controller.solver.arrays import Flags, Floats

Quantities = Mapping[str, Floats]
Breach = tuple[str, Flags]
"""What is wrong, and in which scenarios and steps."""

# Plans do not own up to a shortfall below 0.01 kW.
_LEAST_TOLERANCE = 0.02
_RELATIVE_TOLERANCE = 1e-4


def before(values: Floats, first: float) -> Floats:
    """Each step's predecessor."""
    return np.column_stack([np.full(len(values), first), values[:, :-1]])


def above(value: Floats | float, limit: Floats | float) -> Flags:
    excess = np.subtract(value, limit)
    if not (is_above := np.asarray(excess > _LEAST_TOLERANCE)).any():
        return is_above
    size = np.minimum(np.abs(value), np.abs(limit))
    return np.asarray(excess > _LEAST_TOLERANCE + _RELATIVE_TOLERANCE * size)
