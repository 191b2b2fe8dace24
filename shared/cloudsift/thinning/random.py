"""A random sample that is the same in whatever order the points come."""

import numpy as np

from cloudsift.request import Outcome, Request
from cloudsift.spatial.hashing import hash_rows
from cloudsift.thinning.selection import lowest


def thin(request: Request) -> Outcome:
    draws = hash_rows(request.xyz, request.job, seed=request["seed"] + 1) | np.uint64(1)
    draws[request.protected] = 0
    return Outcome(lowest(draws, request.budget or 0))
