"""Rank: the order in which error-driven thinning adds points."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.request import Outcome, Request
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.meshing.choosing import gaps_of
from cloudsift.thinning.meshing.refiner import MeshRefiner
from cloudsift.thinning.meshing.refining import grow
from cloudsift.thinning.pinning import without_scatter
from cloudsift.thinning.surface import refiner_for

GROWTH = 0.3  # a round; any count in between is to be good too
REFINED_SHARE = 0.5  # beyond this the rest lie apart, and their errors alone can order them


def score(request: Request) -> Outcome:
    constraints, job = Constraints.of(request), request.job
    refiner, first = refiner_for(constraints), constraints.distinct.first
    refiner.areas, in_scatter = constraints.areas(), refiner.traits.in_scatter
    weights, rounds = refiner.measure.weights, [refiner.start()]
    refiner.weigh(without_scatter(weights, constraints))
    refiner.allow_only(~in_scatter)
    turns = [_grown(refiner, int((~in_scatter).sum()))]
    if len(rows := np.flatnonzero(in_scatter)):
        refiner.weigh(weights)
        refiner.allow_only(in_scatter)
        part = refiner.part(rows, np.ones(len(rows), np.bool_))
        turns.append(rows[np.append(part.start(), _grown(part, len(rows)))])
        refiner.keep(turns[-1])
    # In turn, so that scatter has its share of any count.
    times = np.concatenate([np.linspace(0, 1, len(each)) for each in turns])
    rounds.append(np.concatenate(turns)[np.argsort(times, kind="stable")])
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


def _grown(refiner: MeshRefiner, points: int) -> Array:
    """Those that it adds, in order, until it has a share of so many."""
    rounds = grow(refiner, int(REFINED_SHARE * points), GROWTH, "ranking")
    return np.concatenate([np.empty(0, np.int64), *rounds])
