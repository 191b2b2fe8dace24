"""A random sample that is the same in whatever order the points come."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.request import Outcome, Request
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.selection import lowest


def thin(request: Request) -> Outcome:
    return Outcome(lowest(draws(request), request.budget or 0))


def draws(request: Request) -> Array:
    """The lowest are kept."""
    keys = hash_rows(request.xyz, request.job, seed=request["seed"] + 1) | np.uint64(1)
    keys[request.protected] = 0
    return keys
