"""Nearest neighbours that lie beyond a tile's halo, as those of a stray point do."""

from collections.abc import Callable, Iterable

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.running.tiles.layout import Layout, depth_in, within
from cloudsift.spatial.index.neighbours import k_nearest, neighbour_distances
from cloudsift.spatial.index.tree import Tree


def reach_of(tree: Tree, queries: Array, k: int, job: Job) -> Array:
    if len(tree.points) < k:
        return np.full(len(queries), np.inf)
    return neighbour_distances(tree, queries, k, job) * 1.00001


def beyond_halo(
    layout: Layout,
    tile: int,
    queries: Array,
    reach: Array,
    k: int,
    pieces_of: Callable[[int], Iterable[Array]],
    job: Job,
) -> list[Array]:
    """Records of other tiles that may be among the k nearest of queries with this reach."""
    box, found = layout.boxes[tile], []
    unsafe = reach >= depth_in(queries, box) + layout.halo
    queries, reach = queries[unsafe], reach[unsafe]
    for other in range(len(layout.boxes)) if len(queries) else ():
        asking = np.flatnonzero(reach >= -depth_in(queries, layout.boxes[other]))
        if other == tile or not len(asking):
            continue
        spans = queries[asking, :2] - reach[asking, None], queries[asking, :2] + reach[asking, None]
        wanted = np.array([spans[0].min(axis=0), spans[1].max(axis=0)])
        for piece in pieces_of(other):
            piece = piece[within(piece["xyz"], wanted, 0) & ~within(piece["xyz"], box, layout.halo)]
            if len(piece):
                tree = Tree.build(np.ascontiguousarray(piece["xyz"]), job)
                chosen = np.zeros(len(piece), np.bool_)
                chosen[k_nearest(tree, queries[asking], k, job)] = True
                equals = np.cumsum(tree.first_of_equals())  # duplicates may differ in attributes
                found.append(piece[tree.order[np.isin(equals, equals[chosen])]])
    return found
