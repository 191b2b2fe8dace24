"""Closing in on a tolerance: adding points until none is beyond it.

A new point changes faces, and so can put others beyond. Once few are left, rounds run on their
surroundings alone. Only a round on the whole mesh that adds nothing ends the work.
"""

import math
from itertools import count

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.mesh.distances import STAGE, distances_of, rows_of
from cloudsift.spatial.mesh.members import Members
from cloudsift.thinning.confidence import Confidence
from cloudsift.thinning.meshing.errors import Matched
from cloudsift.thinning.meshing.refiner import MeshRefiner

# The vertices that are meshed around a new point; a third of them are mended. A wide part misses
# less, which saves rounds on the whole, so it is as wide as this share of all vertices allows.
MESHED, PART_SHARE = (55, 200), 0.15
ROUNDS_IN_A_PART = 2  # then a smaller part is taken, around the points that they added
MOST_EXCHANGES = 30  # rounds
FEW = 0.008  # new points, as a share of those kept
FEWEST_POINTS = 100_000  # in a smaller cloud, a round on all of it costs no more


def close_in(refiner: MeshRefiner, tolerance: float) -> None:
    first, done = 0, 0.0
    while True:
        with refiner.job.stage("closing in", done):
            added = refiner.mend(tolerance)
            if not len(added):
                return
            is_few = len(added) < FEW * refiner.count and len(refiner.kept) >= FEWEST_POINTS
            if is_few and not refiner.min_spacing:  # which needs all the vertices in sight
                _mend_around(refiner, added, tolerance)
        first = first or len(added)
        done = 1 - math.log1p(len(added)) / math.log1p(first)


def close_in_on_confidence(
    refiner: MeshRefiner, confidence: Confidence, tolerance: float, unsettled: Array | None
) -> None:
    """Leaves the refiner with weights that excuse the points which may stay beyond.

    `unsettled` marks the points whose faces may change later, as along a tile's borders.
    """
    weights, job, is_final = refiner.measure.weights, refiner.job, False
    for number in count():
        with job.stage("closing in", 1 - 1 / (1 + number / 4)):
            # The draft is cheaper than the finished mesh, and will do until it shows no fault.
            matched = (
                Matched.of(refiner.surface(), refiner.tree.points)
                if is_final
                else refiner.drafted()
            )
            errors = distances_of(matched.matches, job) * weights
            refiner.weigh(weights * confidence.excusing(errors, tolerance))
            added = refiner.add_beyond(matched, tolerance, 2 * tolerance)
        if is_final and not len(added):
            break
        is_final |= len(added) < FEW * refiner.count
    if unsettled is not None:
        refiner.weigh(weights * confidence.excusing(errors, tolerance, unsettled))


def close_in_within_count(refiner: MeshRefiner, tolerance: float) -> None:
    """Each new point takes the place of one that is not pinned, while there are any."""
    for _ in range(MOST_EXCHANGES):
        spare, added = np.flatnonzero(refiner.kept & ~refiner.pinned), refiner.mend(tolerance)
        if not 0 < len(added) <= len(spare):
            refiner.kept[added] = False
            return
        refiner.pinned[added] = True
        refiner.kept[spare[np.arange(len(added)) * len(spare) // len(added)]] = False


def _mend_around(refiner: MeshRefiner, added: Array, tolerance: float) -> None:
    """The refiner's last mesh is still that from before the points were `added`."""
    matched, job = refiner.last_matched(), refiner.job
    corners = matched.elements.corners
    members = job.call(STAGE, lambda: Members.of(matched.matches, len(corners)))
    first, second, third = np.ascontiguousarray(corners.T)

    def touching(vertices: Array) -> Array:
        marked = np.zeros(len(matched.anchors), np.bool_)
        marked[vertices] = True
        return marked[first] | marked[second] | marked[third]

    while len(added):
        meshed_count = int(np.clip(PART_SHARE * len(matched.anchors) / len(added), *MESHED))
        around = k_nearest(matched.tree, refiner.tree.points[np.sort(added)], meshed_count, job)
        meshed = np.flatnonzero(touching(around))
        rows = members.of_elements(meshed, also=matched.anchors[corners[meshed]])
        part = refiner.part(
            rows, touching(around[:, : meshed_count // 3])[rows_of(matched.matches[rows])]
        )
        added = rows[np.concatenate([part.mend(tolerance) for _ in range(ROUNDS_IN_A_PART)])]
        refiner.kept[added] = True
