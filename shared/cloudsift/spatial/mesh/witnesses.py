"""Faces in scatter, such as a tree's crown, where there is no tangent plane to go by.

Each scanned point there proposes the face, of its nearest vertex and two others near it, that comes
closest to it. The points that gain most are served first.
"""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.neighbours import nearest
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.half_edges import ascending
from cloudsift.spatial.mesh.queue import WITNESSED, Queue, coarse, rank_of
from cloudsift.spatial.mesh.stars import STAGE
from cloudsift.spatial.mesh.support import Support, face_is_supported
from cloudsift.spatial.mesh.triangles import to_triangle
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_bool, as_int, inline, kernel
from cloudsift.spatial.simd.lanes import WIDTH, Lanes, double, lane, where
from cloudsift.spatial.simd.packets import load_neighbours, load_points
from cloudsift.spatial.simd.vectors import dot, minus

NEIGHBOURS = 5
CLOSER = 0.7  # a face of farther vertices must bring the squared distance below this share
RECENT = 8  # proposals among which a repeat is looked for
MOST_IN_A_RUN = 16
TASK_POINTS = 1 << 13


def witnessed_faces(
    support: Support, tree: Tree, vertices: Vertices, scattered: Array, job: Job
) -> list[Queue]:
    if len(tree.points) < NEIGHBOURS or not scattered.any():
        return []
    witnesses = _beside_scatter(vertices.anchors, scattered, support.scan.scatter)

    def work(start: int, stop: int) -> Queue:
        queries = support.scan.points.take(witnesses[start:stop], axis=0)
        found = nearest(tree, queries, NEIGHBOURS)
        queue = Queue.empty(stop - start)
        return queue.first(
            _propose(support.for_a_task(), vertices, scattered, queries, found, queue)
        )

    return job.ranges(STAGE, len(witnesses), work, TASK_POINTS)


def _beside_scatter(anchors: Array, scattered: Array, points: Array) -> Array:
    """An even few of the points between each two vertices in tree order, if one is scattered."""
    order = np.argsort(anchors, kind="stable")
    marks = np.concatenate([[False], scattered[order], [False]])
    ends = np.concatenate([[0], np.searchsorted(points, anchors[order]), [len(points)]])
    runs = np.flatnonzero(marks[:-1] | marks[1:])
    counts = ends[runs + 1] - ends[runs]
    taken = np.minimum(counts, MOST_IN_A_RUN)
    run = np.repeat(np.arange(len(runs)), taken)
    number = np.arange(len(run)) - (np.cumsum(taken) - taken)[run]
    return points[ends[runs][run] + (2 * number + 1) * counts[run] // (2 * taken[run])]


@inline
def _closest_faces(points: Array, queries: Array, found: Array, start: int) -> tuple[Lanes, Lanes]:
    """For eight queries, the closest face that has the nearest vertex as a corner.

    Returns the columns of `found` with its other two corners, as one number, and how much less
    the squared distance is to that face than to the vertex.
    """
    query = load_points(queries, start)
    corner = load_neighbours(points, found, start, as_int(0))
    best = double(np.inf)
    columns = double(0.0)
    for second in range(1, found.shape[1]):
        to_second = minus(load_neighbours(points, found, start, second), corner)
        for third in range(second + 1, found.shape[1]):
            to_third = minus(load_neighbours(points, found, start, third), corner)
            distance = to_triangle(query, (corner, to_second, to_third))
            closer = distance < best * CLOSER
            best = where(closer, distance, best)
            columns = where(closer, second * NEIGHBOURS + third, columns)
    return columns, dot(minus(query, corner), minus(query, corner)) - best


@kernel
def _propose(
    support: Support,
    vertices: Vertices,
    scattered: Array,
    queries: Array,
    found: Array,
    queue: Queue,
) -> int:
    faces = queue.faces
    count = 0
    for start in range(0, len(queries), WIDTH):
        columns, gains = _closest_faces(vertices.points, queries, found, start)
        for row in range(start, min(start + WIDTH, len(queries))):
            gain = lane(gains, row - start)
            chosen = as_int(lane(columns, row - start))
            in_scatter = (
                as_int(scattered[found[row, 0]])
                + scattered[found[row, 1]]
                + scattered[found[row, 2]]
            )
            if in_scatter < 2 or not gain > 0:
                continue
            a, b, c = ascending(
                found[row, 0], found[row, chosen // NEIGHBOURS], found[row, chosen % NEIGHBOURS]
            )
            rank = coarse(rank_of(as_int(WITNESSED), 1 / gain))
            at = count
            for earlier in range(max(count - RECENT, 0), count):
                same = (
                    (faces[earlier, 0] == a) & (faces[earlier, 1] == b) & (faces[earlier, 2] == c)
                )
                at = earlier if same else at
            if at < count:
                queue.ranks[at] = min(queue.ranks[at], rank)
            elif face_is_supported(support, vertices, a, b, c, as_bool(True)):
                faces[at, 0], faces[at, 1], faces[at, 2] = a, b, c
                queue.ranks[at] = rank
                count += 1
    return count
