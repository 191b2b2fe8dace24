"""A random sample that is the same in whatever order the points come."""

import numpy as np

from cloudsift.arrays import Array
from cloudsift.request import Outcome, Request
from cloudsift.spatial.hashing import hash_rows


def thin(request: Request) -> Outcome:
    draws = hash_rows(request.xyz, request.job, seed=request["seed"] + 1) | np.uint64(1)
    draws[request.protected] = 0
    return Outcome(lowest(draws, request.budget or 0))


def lowest(keys: Array, count: int) -> Array:
    """A mask of exactly `count` keys, none above any other; of equal keys, the earlier."""
    if count <= 0 or count >= len(keys):
        return np.full(len(keys), count > 0)
    bound = np.partition(keys, count - 1)[count - 1]
    chosen = keys < bound
    chosen[np.flatnonzero(keys == bound)[: count - np.count_nonzero(chosen)]] = True
    return chosen
