"""Coordinates as they were measured, where 32-bit storage has blurred their decimals."""

import numpy as np

from cloudsift.core.arrays import Array

MOST_PLACES = 6
PROBES = 256


def unblurred(xyz: Array) -> Array:
    """With 0.7 for 0.699999988, if every value is such a decimal. Otherwise `xyz` itself.

    A point on a cell's border then falls the same way from LAS, from PLY and in CloudCompare,
    which holds 32 bits after a shift.
    """
    if len(xyz) < 2:
        return xyz
    probes = xyz[:: max(1, len(xyz) // PROBES)]
    size = float(np.abs(probes).max())
    with np.errstate(over="ignore"):
        is_single = np.array_equal(probes.astype(np.float32), probes)
    blur = 2.0**-22 * (size if is_single else min(size, 4 * float(np.ptp(probes, axis=0).max())))
    for places in range(MOST_PLACES + 1):
        if 10.0**-places < 8 * blur:
            break
        off = np.abs(np.round(probes, places) - probes).max()
        if off <= 4 * np.spacing(size):
            break
        if off <= blur and np.abs((rounded := np.round(xyz, places)) - xyz).max() <= blur:
            return rounded
    return xyz
