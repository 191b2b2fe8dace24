"""Edges along wires and profiles, for the vertices that have no face."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.scan import EDGE_REACH, FACE_REACH, LINE
from cloudsift.spatial.mesh.stars import GAP, RING, STAGE, Stars
from cloudsift.spatial.mesh.support import Support, edge_is_scanned
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_int, inline, kernel
from cloudsift.spatial.simd.vectors import dot, minus, point_at


def find_wires(
    support: Support, tree: Tree, vertices: Vertices, stars: Stars, bare: Array, job: Job
) -> Array:
    """Rows (a, b, b) with a < b for edges, and (a, a, a) for the `bare` vertices that get none."""

    def work(start: int, stop: int) -> Array:
        edges = np.empty((RING * (stop - start), 2), np.int64)
        return edges[: _link(support.for_a_task(), vertices, stars, bare[start:stop], edges)]

    found = np.concatenate([np.empty((0, 2), np.int64), *job.ranges(STAGE, len(bare), work, 4096)])
    low, high = np.divmod(np.unique(found[:, 0] << 31 | found[:, 1]), 1 << 31)
    halves = (tree.points[high] - tree.points[low]) / 2
    # A star need not hold the next vertex along a wire, so the whole tree is asked too.
    direct = neighbour_distances(tree, tree.points[low] + halves, 1, job) > 0.99 * np.linalg.norm(
        halves, axis=1
    )
    # A vertex that is left over on a surface gets no edges, so that faces are made there instead.
    pairs = np.stack([low, high])
    is_bare, traits = np.isin(pairs, bare), vertices.traits
    on_line = traits[pairs, FACE_REACH] < LINE * traits[pairs, EDGE_REACH]
    wanted = direct & (is_bare.all(axis=0) | (is_bare & on_line).any(axis=0))
    low, high = low[wanted], high[wanted]
    linked = np.zeros(len(vertices.points), np.bool_)
    linked[low] = linked[high] = True
    lone = bare[~linked[bare]]
    ends = np.concatenate([high, lone])
    return np.column_stack([np.concatenate([low, lone]), ends, ends]).astype(np.int32)


@inline
def _has_shortcut(points: Array, stars: Stars, vertex: int, other: int) -> bool:
    """Whether a neighbour lies in the ball that has the edge as its diameter."""
    found = False
    for slot in range(stars.sizes[vertex]):
        third = stars.rings[vertex, slot]
        if third != GAP:
            place = point_at(points, third)
            ways = minus(point_at(points, vertex), place), minus(point_at(points, other), place)
            found |= dot(ways[0], ways[1]) < 0
    return found


@kernel
def _link(support: Support, vertices: Vertices, stars: Stars, bare: Array, edges: Array) -> int:
    count = 0
    for vertex in bare:
        for slot in range(stars.sizes[vertex]):
            other = as_int(stars.rings[vertex, slot])
            if other == GAP or _has_shortcut(vertices.points, stars, vertex, other):
                continue
            low, high = min(vertex, other), max(vertex, other)
            if edge_is_scanned(support, vertices, low, high):
                edges[count, 0], edges[count, 1] = low, high
                count += 1
    return count
