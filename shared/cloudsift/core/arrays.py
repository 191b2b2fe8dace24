"""What all code on arrays shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
PLAN = np.array([1.0, 1.0, 0.0])  # times a point, it leaves the point as seen from above


def as_places(xyz: Array) -> Array:
    """Points in plan as complex numbers, x + iy, which sort and compare as single values."""
    return xyz[..., 0] + 1j * xyz[..., 1]


def distinct_values(*arrays: Array) -> Array:
    """Those in any of the arrays, ascending. They must not be NaN.

    Since numpy 2.3, `unique` and the set functions built on it hash. For millions of different
    values that takes a hundred times as long as sorting.
    """
    values = np.sort(np.concatenate(arrays, axis=None))
    is_first = np.ones(len(values), np.bool_)
    is_first[1:] = values[1:] != values[:-1]
    return values[is_first]
