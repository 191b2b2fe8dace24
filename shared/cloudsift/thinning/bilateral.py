"""Bilateral culling (Eickeler and Borrmann 2019)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.request import Outcome, Request
from cloudsift.scores.information import NEIGHBOURS, Subject, information, prepare
from cloudsift.scores.neighbourly import neighbourly_halo
from cloudsift.spatial.index.selection import keys_by_merit, lowest
from cloudsift.spatial.index.sorting import put_back, take
from cloudsift.spatial.simd.compiled import as_int, kernel
from cloudsift.spatial.simd.lanes import bits_of
from cloudsift.spatial.simd.vectors import point_at, squared_distance
from cloudsift.thinning.denoising import denoise
from cloudsift.thinning.grouping import merge

NEVER = np.uint64(2**64 - 1)
# Scores within about 4% count as equal, and go in random order. Strict order would advance along
# a smooth gradient one row of points a round.
SCORE_BITS = np.uint64(0xFFFF << 48)
ROUGH_SHARE, ROUGH_DEPTH = 0.1, 20
SCORE = "Information"


def thin(request: Request) -> Outcome:
    count, points = request.budget or 0, len(request.xyz)
    if count == points and not request["group"]:
        return Outcome(np.ones(points, np.bool_))
    subject = subject_of(request, share=count / points)
    order, culled = subject.tree.order, replace(subject) if request["group"] else subject
    left = cull(culled, count, request.protected, request.hashes, request.job)
    indices, kept = order[left], np.zeros(points, np.bool_)
    kept[indices] = True
    if not request["group"]:
        return Outcome(kept)
    sizes, roughness, positions = np.zeros(points, np.uint32), np.zeros(points), request.xyz.copy()
    sizes[indices], positions[indices], roughness[indices] = merge(subject, left, request.job)
    positions[request.protected] = request.xyz[request.protected]
    return Outcome(kept, {"GroupSize": sizes, "Roughness": roughness}, positions)


def thin_roughly(request: Request) -> Outcome:
    """A preview's stand-in. It culls once, and then meets any budget at once."""
    weights = request["normal_weight"], request["base_weight"]
    first, merits = request.reused("merits", partial(_rough_merits, request, *weights), *weights)
    request.steered_by(SCORE, lambda: first)
    merits = np.where(request.protected, np.inf, merits)
    return Outcome(lowest(keys_by_merit(merits, request.hashes), request.budget or 0))


def _rough_merits(request: Request, normal_weight: float, base_weight: float) -> list[Array]:
    """Each point's first score and its last. Heeding one neighbour, culling takes few rounds."""

    def prepared() -> Subject:
        denoise(request, subject := prepare(request, ROUGH_SHARE))
        return subject

    def record(positions: Array, values: Array) -> None:
        if not first.any():
            first[positions] = values
        last[positions] = values

    subject = request.reused("subject", prepared, bool(normal_weight))
    subject = subject.reweighed(normal_weight, base_weight)
    first, last = np.zeros((2, len(request.xyz)), np.float32)
    order, least = subject.tree.order, _least(request, ROUGH_SHARE / ROUGH_DEPTH)
    cull(subject, least, request.protected, request.hashes, request.job, record, heeded=1)
    return [put_back(each, order, request.job) for each in (first, last)]


def _least(request: Request, share: float) -> int:
    return max(int(share * len(request.xyz)), int(request.protected.sum()), 1)


def halo(request: Request) -> float:
    return neighbourly_halo(request)


def subject_of(request: Request, share: float) -> Subject:
    subject = prepare(request, share)
    denoise(request, subject)

    def scores() -> Array:
        values = information(subject.tree, subject.traits, subject.weights, request.job)[0]
        return put_back(values, subject.tree.order, request.job)

    request.steered_by(SCORE, scores)
    return subject


def culling_merits(request: Request, share: float, depth: float) -> Array:
    """What each point scored when it went, which says how soon to have it back.

    Culling is set for a `share` of the points, and goes on to `depth` times fewer.
    """
    subject, merits = subject_of(request, share), np.zeros(len(request.xyz), np.float32)
    order, least = subject.tree.order, _least(request, share / depth)
    cull(subject, least, request.protected, request.hashes, request.job, merits.put)
    return put_back(merits, order, request.job)


def cull(
    subject: Subject,
    count: int,
    protected: Array,
    hashes: Array,
    job: Job,
    record: Callable[[Array, Array], None] | None = None,
    heeded: int = NEIGHBOURS,
) -> Array:
    """Tree positions of the `count` points left after removing the least informative, in rounds.

    A round removes each point that is among the lowest still to go and lower than its
    neighbours: the one-by-one procedure would reach it with its score unchanged.
    With fewer of them `heeded`, that holds only roughly. `record` gets each round's positions
    and scores.
    `subject` shrinks as points go, which frees their memory.
    """
    order = subject.tree.order
    doomed = _repeats(subject.tree.first_of_equals(), protected[order], hashes[order], count)
    to_remove, positions = len(order) - count, np.arange(len(order), dtype=np.int32)
    while len(positions := positions[~doomed]) > count:
        with job.stage("culling", 1 - (len(positions) - count) / to_remove):
            if doomed.any():
                subject.traits = take(subject.traits, np.flatnonzero(~doomed), job)
                subject.tree = subject.tree.subset(np.flatnonzero(~doomed), job)
            doomed, values = _least_informative(subject, count, protected, hashes, heeded, job)
            if record:
                record(positions, values)
            del values
    return positions


def _least_informative(
    subject: Subject, count: int, protected: Array, hashes: Array, heeded: int, job: Job
) -> tuple[Array, Array]:
    tree, limit = subject.tree, subject.weights.duplicate_distance
    values, neighbours = information(tree, subject.traits, subject.weights, job)
    if subject.trust is not None:
        values *= subject.trust[tree.order]
    keys = np.empty(len(values), np.uint64)
    scored = (tree.points, tree.order, values, neighbours, hashes, protected)
    job.ranges("ranking", len(keys), lambda a, b: _rank(*scored, limit, a, b, keys))
    doomed = lowest(keys, len(keys) - count)
    neighbours = np.ascontiguousarray(neighbours[:, : heeded + 1])
    job.ranges("ranking", len(keys), lambda a, b: _spare(keys, neighbours, a, b, doomed))
    return doomed, values


def _repeats(first: Array, protected: Array, hashes: Array, count: int) -> Array:
    """Exact duplicates, as far as the budget needs them gone. Adding nothing, they go first."""
    repeats = ~first & ~protected
    surplus = min(int(repeats.sum()), len(first) - count)
    return lowest(np.where(repeats, hashes >> np.uint64(1), NEVER), surplus)


@kernel
def _rank(
    points: Array,
    order: Array,
    values: Array,
    neighbours: Array,
    hashes: Array,
    protected: Array,
    duplicate_distance: float,
    start: int,
    stop: int,
    keys: Array,
) -> None:
    for i in range(start, stop):
        j = as_int(neighbours[i, 1])
        squared = squared_distance(points, j, point_at(points, i))
        value = values[i] * (1e-100 if squared <= duplicate_distance**2 else 1.0)
        key = bits_of(value) & SCORE_BITS | hashes[order[i]] & ~SCORE_BITS
        keys[i] = NEVER if protected[order[i]] else key


@kernel
def _spare(keys: Array, neighbours: Array, start: int, stop: int, doomed: Array) -> None:
    """Spare for now the points with a lower neighbour."""
    for i in range(start, stop):
        for rank in range(neighbours.shape[1]):
            doomed[i] &= keys[neighbours[i, rank]] >= keys[i]
