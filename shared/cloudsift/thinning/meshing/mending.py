"""Closing in on a tolerance: adding points until none is beyond it.

A new point changes faces, and so can put others beyond. Once few are left, rounds run on their
surroundings alone. Only a round on the whole mesh that adds nothing ends the work.
"""

import math

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.mesh.distances import rows_of
from cloudsift.thinning.meshing.refiner import MeshRefiner

# The vertices around a new point whose faces are mended, and those that are meshed for that.
MENDED, MESHED = 30, 90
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
    corners, elements = matched.elements.corners, rows_of(matched.matches)
    around = k_nearest(matched.tree, refiner.tree.points[np.sort(added)], MESHED, job)

    def touching(vertices: Array) -> Array:
        marked = np.zeros(len(matched.anchors), np.bool_)
        marked[vertices] = True
        return marked[corners[:, 0]] | marked[corners[:, 1]] | marked[corners[:, 2]]

    meshed = touching(around)
    in_part = meshed[elements]
    in_part[matched.anchors[corners[meshed]]] = True
    rows = np.flatnonzero(in_part)
    part = refiner.part(rows, touching(around[:, :MENDED])[elements[rows]])
    while len(part.mend(tolerance)):
        pass
    refiner.kept[rows] = part.kept
