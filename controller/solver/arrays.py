"""Names for the array types, and quick forms of what every plan needs many times."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def zero_if_unknown(values: Floats) -> Floats:
    """As `np.nan_to_num`, which takes several times as long, since it looks for infinities too."""
    return np.where(np.isnan(values), 0.0, values)


def median(values: Floats) -> float:
    """As `np.median` of finite values, without its checks."""
    ordered = np.sort(values, axis=None)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
