"""Rank: the order in which error-driven thinning adds points."""

import numpy as np

from cloudsift.operations.request import Outcome, Request
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.meshing.choosing import gaps_of
from cloudsift.thinning.meshing.refining import grow
from cloudsift.thinning.surface import refiner_for

GROWTH = 0.3  # a round; any count in between is to be good too
REFINED_SHARE = 0.5  # beyond this the rest lie apart, and their errors alone can order them


def score(request: Request) -> Outcome:
    constraints, job = Constraints.of(request), request.job
    refiner, first = refiner_for(constraints, constraints.protected), constraints.distinct.first
    rounds = [refiner.start(), *grow(refiner, int(REFINED_SHARE * len(first)), GROWTH, "ranking")]
    matched, rest = refiner.sketched(sampled=False), np.flatnonzero(~refiner.kept)
    keys = -gaps_of(matched, job)[rest], -refiner.measure.errors(matched, job)[rest]
    rounds.append(rest[job.call("ranking", lambda: np.lexsort(keys))])
    duplicates = ~(
        constraints.distinct.first_copies(np.ones(len(first), np.bool_)) | constraints.protected
    )
    order = [
        np.flatnonzero(constraints.protected),
        first[np.concatenate(rounds)],
        np.flatnonzero(duplicates),
    ]
    ranks = np.empty(len(request.xyz), np.uint32)
    ranks[constraints.order[np.concatenate(order)]] = np.arange(1, len(ranks) + 1)
    return Outcome(fields={"Rank": ranks})
