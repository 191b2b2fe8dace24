"""Nearest neighbours from a k-d tree, for eight queries at a time.

Distances are ranked to one part in four million; nearer ties go to the earlier point of the tree.
"""

from collections.abc import Callable

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.tree import LEFT, RIGHT, START, STOP, Tree
from cloudsift.spatial.simd.compiled import as_int, inline, kernel
from cloudsift.spatial.simd.lanes import (
    TAG_MASK,
    WIDTH,
    Lanes,
    any_lane,
    bits_of,
    double,
    least,
    load,
    maximum,
    minimum,
    store,
    tagged,
    where,
)
from cloudsift.spatial.simd.packets import load_points
from cloudsift.spatial.simd.vectors import Vector, dot

NEAR_ZERO = 1e-300  # keeps a tagged zero from being a subnormal, which some hosts flush away


def nearest(tree: Tree, queries: Array, k: int) -> Array:
    """Positions in `tree.points` of the k nearest, nearest first; fewer if the tree is smaller.

    Runs on the calling thread. It is fast when consecutive queries lie close together.
    """
    k = min(k, len(tree.points))
    found = np.empty((len(queries), k), np.int32)
    if k:
        best, stack = np.empty(k * WIDTH), np.empty(tree.depth + 2, np.int32)
        _search(tree.points, tree.nodes, tree.boxes, queries, best, stack, found)
    return found


def over_neighbours(
    tree: Tree, queries: Array, k: int, stage: str, work: Callable[[slice, Array], None], job: Job
) -> None:
    """`work(part, neighbours)` for parts of `queries`, so that no table of them all is held."""

    def part(start: int, stop: int) -> None:
        work(slice(start, stop), nearest(tree, queries[start:stop], k))

    step = min(1 << 14, (1 << 23) // (k * k), max(len(queries) // 4, 2048))
    job.ranges(stage, len(queries), part, max(64, step))


def k_nearest(tree: Tree, queries: Array, k: int, job: Job) -> Array:
    """`nearest` on all threads."""
    found = np.empty((len(queries), min(k, len(tree.points))), np.int32)
    over_neighbours(tree, queries, k, "finding neighbours", found.__setitem__, job)
    return found


def neighbour_distances(tree: Tree, queries: Array, k: int, job: Job) -> Array:
    """The distance from each query to its k-th nearest point of a tree that is not empty."""
    distances = np.empty(len(queries))

    def work(part: slice, found: Array) -> None:
        offset = tree.points.take(found[:, -1], axis=0) - queries[part]
        distances[part] = np.sqrt(np.einsum("ij,ij->i", offset, offset))

    over_neighbours(tree, queries, k, "finding neighbours", work, job)
    return distances


@inline
def _gap(value: Lanes, low: float, high: float) -> Lanes:
    return minimum(maximum(value, low), high) - value


@inline
def _box_key(query: Vector, nodes: Array, boxes: Array, node: int) -> Lanes:
    """No point of the node ranks before this. The tag stops a pile of duplicates being searched."""
    gap = (
        _gap(query[0], boxes[node, 0], boxes[node, 3]),
        _gap(query[1], boxes[node, 1], boxes[node, 4]),
        _gap(query[2], boxes[node, 2], boxes[node, 5]),
    )
    return tagged(dot(gap, gap) + NEAR_ZERO, nodes[node, START])


@inline
def _insert(best: Array, key: Lanes) -> None:
    """Merge one key into each lane's sorted list, with hardly a branch."""
    upper, top = load(best, len(best) - WIDTH), len(best) - WIDTH
    while top:
        # Stopping early pays only in a long list, as the branch is hard to predict.
        bottom = top - 8 * WIDTH if top >= 16 * WIDTH else 0
        for at in range(top // WIDTH, bottom // WIDTH, -1):
            lower = load(best, (at - 1) * WIDTH)
            store(best, at * WIDTH, maximum(lower, minimum(upper, key)))
            upper = lower
        if bottom and not any_lane(key < upper):
            return
        top = bottom
    store(best, 0, minimum(upper, key))


@inline
def _descend(
    query: Vector, points: Array, nodes: Array, boxes: Array, best: Array, stack: Array
) -> None:
    worst = double(np.inf)
    stack[0], top = len(nodes) - 1, 1
    while top:
        top -= 1
        node = as_int(stack[top])
        wanted = any_lane(_box_key(query, nodes, boxes, node) < worst)
        while wanted and nodes[node, LEFT] >= 0:
            near, far = as_int(nodes[node, LEFT]), as_int(nodes[node, RIGHT])
            near_key = _box_key(query, nodes, boxes, near)
            far_key = _box_key(query, nodes, boxes, far)
            # Only lanes that still need a child have a say in which comes first.
            near_gap = least(where(near_key < worst, near_key, np.inf))
            far_gap = least(where(far_key < worst, far_key, np.inf))
            node, stack[top] = (near, far) if near_gap <= far_gap else (far, near)
            top += max(near_gap, far_gap) < np.inf
            wanted = min(near_gap, far_gap) < np.inf
        if wanted:
            for j in range(np.uint64(nodes[node, START]), np.uint64(nodes[node, STOP])):
                gap = (points[j, 0] - query[0], points[j, 1] - query[1], points[j, 2] - query[2])
                key = tagged(dot(gap, gap) + NEAR_ZERO, j)
                if any_lane(key < worst):
                    _insert(best, key)
                    worst = load(best, len(best) - WIDTH)


@kernel
def _search(
    points: Array,
    nodes: Array,
    boxes: Array,
    queries: Array,
    best: Array,
    stack: Array,
    found: Array,
) -> None:
    for start in range(0, len(queries), WIDTH):
        for at in range(len(best)):
            best[at] = np.inf
        _descend(load_points(queries, start), points, nodes, boxes, best, stack)
        for slot in range(min(WIDTH, len(queries) - start)):
            for rank in range(found.shape[1]):
                found[start + slot, rank] = bits_of(best[rank * WIDTH + slot]) & np.uint64(TAG_MASK)


def reach_of(tree: Tree, queries: Array, k: int, job: Job) -> Array:
    """A distance within which each query surely has k points; infinite if there are fewer."""
    if len(tree.points) < k:
        return np.full(len(queries), np.inf)
    return neighbour_distances(tree, queries, k, job) * 1.00001
