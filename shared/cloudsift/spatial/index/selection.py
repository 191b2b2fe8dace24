"""Picking an exact number of points."""

import numpy as np

from cloudsift.core.arrays import Array


def lowest(keys: Array, count: int) -> Array:
    """A mask of exactly `count` keys, none above any other; of equal keys, the earlier."""
    if count <= 0 or count >= len(keys):
        return np.full(len(keys), count > 0)
    bound = np.partition(keys, count - 1)[count - 1]
    chosen = keys < bound
    chosen[np.flatnonzero(keys == bound)[: count - np.count_nonzero(chosen)]] = True
    return chosen


def keys_by_merit(merit: Array, hashes: Array) -> Array:
    """Lowest for the greatest merit, which is never negative; ties go by hash."""
    order = ~np.abs(merit, dtype=np.float32).view(np.uint32)
    return order.astype(np.uint64) << np.uint64(32) | hashes >> np.uint64(32)
