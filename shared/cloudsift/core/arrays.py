"""What all code on arrays shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
PLAN = np.array([1.0, 1.0, 0.0])  # times a point, it leaves the point as seen from above


def as_places(xyz: Array) -> Array:
    """Points in plan as complex numbers, x + iy, which sort and compare as single values."""
    return xyz[..., 0] + 1j * xyz[..., 1]
