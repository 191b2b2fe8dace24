"""Wires: edges without a face, which join the faceless vertices along cables and profiles."""

import numpy as np

from cloudsift.core.arrays import Array, distinct_values
from cloudsift.core.job import Job
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.conductors.chains import consecutive
from cloudsift.spatial.mesh.scan import LINE
from cloudsift.spatial.mesh.stars import LONGEST_RING, OPEN, STAGE, Stars
from cloudsift.spatial.mesh.support import Support, wire_is_supported
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_int, inline, kernel
from cloudsift.spatial.simd.vectors import dot, minus, point_at


def find_wires(
    support: Support, tree: Tree, vertices: Vertices, stars: Stars, faceless: Array, job: Job
) -> Array:
    """Elements for the `faceless` vertices: wires (a, b, b) with a < b, or else (a, a, a)."""

    def work(start: int, stop: int) -> Array:
        edges = np.empty((LONGEST_RING * (stop - start), 2), np.int64)
        return edges[: _link(support.for_a_task(), vertices, stars, faceless[start:stop], edges)]

    found = np.concatenate(
        [np.empty((0, 2), np.int64), *job.ranges(STAGE, len(faceless), work, 4096)]
    )
    low, high = np.divmod(distinct_values(found[:, 0] << 31 | found[:, 1]), 1 << 31)
    halves = (tree.points[high] - tree.points[low]) / 2
    # A star need not hold the next vertex along a wire, so the whole tree is asked too.
    clearances = neighbour_distances(tree, tree.points[low] + halves, 1, job)
    direct = clearances > 0.99 * np.linalg.norm(halves, axis=1)
    # A vertex that is left over on a surface gets no wires, so that faces are made there instead.
    pairs = np.stack([low, high])
    is_faceless = np.isin(pairs, faceless)
    on_line = vertices.traits.support_radii[pairs] < LINE * vertices.traits.wire_radii[pairs]
    wanted = direct & (is_faceless.all(axis=0) | (is_faceless & on_line).any(axis=0))
    low, high = _with_chains(support, vertices, pairs[:, wanted])
    linked = np.zeros(len(vertices.points), np.bool_)
    linked[low] = linked[high] = True
    lone = faceless[~linked[faceless]]
    ends = np.concatenate([high, lone])
    return np.column_stack([np.concatenate([low, lone]), ends, ends]).astype(np.int32)


def _with_chains(support: Support, vertices: Vertices, pairs: Array) -> Array:
    """Join the vertices of each conductor in turn, however near the next conductor's are.

    Of the `pairs` at a conductor, only those stay that go on from its end to something else.
    """
    marks = vertices.traits.on_conductor
    rows = np.flatnonzero(marks)
    if not len(rows):
        return pairs
    chained = np.sort(rows[consecutive(support.scan.chains, vertices.anchors[rows])], axis=1)
    is_inner = np.bincount(chained.ravel(), minlength=len(marks)) == 2
    stays = ~marks[pairs].all(axis=0) & ~is_inner[pairs].any(axis=0)
    return np.concatenate([pairs[:, stays], chained.T], axis=1)


@inline
def _has_shortcut(points: Array, stars: Stars, vertex: int, other: int) -> bool:
    """Whether a neighbour lies in the ball that has the edge as its diameter."""
    found = False
    for slot in range(stars.ring_sizes[vertex]):
        third = stars.one_rings[vertex, slot]
        if third != OPEN:
            place = point_at(points, third)
            to_vertex = minus(point_at(points, vertex), place)
            found |= dot(to_vertex, minus(point_at(points, other), place)) < 0
    return found


@kernel
def _link(support: Support, vertices: Vertices, stars: Stars, faceless: Array, edges: Array) -> int:
    count = 0
    for vertex in faceless:
        for slot in range(stars.ring_sizes[vertex]):
            other = as_int(stars.one_rings[vertex, slot])
            if other == OPEN or _has_shortcut(vertices.points, stars, vertex, other):
                continue
            low, high = min(vertex, other), max(vertex, other)
            if wire_is_supported(support, vertices, low, high):
                edges[count, 0], edges[count, 1] = low, high
                count += 1
    return count
