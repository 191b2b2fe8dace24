"""Rank: the order in which error-driven thinning adds points."""

import numpy as np

from cloudsift.operations.request import Outcome, Request
from cloudsift.spatial.mesh.surface_error import ERROR, GAP
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.refinement.goals import grow, seed
from cloudsift.thinning.refinement.refiner import Refiner

REFINED_SHARE = 0.75  # beyond this the rest lie apart, and their errors alone can order them


def score(request: Request) -> Outcome:
    constraints = Constraints.of(request)
    refiner = Refiner(
        constraints.tree, constraints.protected, constraints.weights, 0.0, request.job
    )
    rounds = [np.flatnonzero(constraints.protected), seed(refiner)]
    rounds += grow(refiner, int(REFINED_SHARE * len(request.xyz)), "ranking")
    rest = refiner.survey(np.flatnonzero(~refiner.kept).astype(np.int32))
    keys = (-rest.table[:, GAP], -rest.table[:, ERROR])
    rounds.append(rest.rows[request.job.call("ranking", lambda: np.lexsort(keys))])
    ranks = np.empty(len(request.xyz), np.uint32)
    ranks[constraints.tree.order[np.concatenate(rounds)]] = np.arange(1, len(ranks) + 1)
    return Outcome(fields={"Rank": ranks})
