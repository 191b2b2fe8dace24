"""Nearest neighbours that lie beyond a tile's halo, as those of a stray point do."""

from collections.abc import Callable, Iterable

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.running.tiles.layout import Layout, depth_in, within
from cloudsift.running.tiles.tile_files import TileFiles
from cloudsift.spatial.index.distinct import Distinct, places_of
from cloudsift.spatial.index.neighbours import k_nearest, reach_of
from cloudsift.spatial.index.tree import Tree


def beyond_halo(
    layout: Layout,
    tile: int,
    queries: Array,
    reach: Array,
    k: int,
    pieces_of: Callable[[int], Iterable[Array]],
    job: Job,
) -> list[Array]:
    """Records of other tiles that may be at the k nearest places of queries with this reach."""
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
                places = Distinct.of(tree, job)
                chosen = np.zeros(len(places.first), np.bool_)
                chosen[k_nearest(places.tree, queries[asking], k, job)] = True
                found.append(piece[tree.order[places.for_all(chosen)]])  # their attributes differ
    return found


def two_rings_beyond_halo(
    store: TileFiles, tile: int, records: Array, first: int, k: int, job: Job
) -> Array:
    """What `records` lack of the k nearest of the `first` nearest of the tile's own points."""
    layout, extra = store.layout, records[:0]
    for ring in range(2):
        tree = places_of(np.concatenate([records["xyz"], extra["xyz"]]), job)
        queries = tree.points[depth_in(tree.points, layout.boxes[tile]) >= 0]
        if ring:
            needed = np.zeros(len(tree.points), np.bool_)
            needed[k_nearest(tree, queries, first, job)] = True
            queries = tree.points[needed]
        reach = reach_of(tree, queries, k, job)
        found = beyond_halo(layout, tile, queries, reach, k, store.own_pieces, job)
        extra = np.concatenate([extra, *found])
        extra = extra[np.unique(extra["index"], return_index=True)[1]]
    return extra
