"""The option `drop_isolated`. A stray's neighbours may lie far beyond a halo, so it comes first."""

from dataclasses import replace

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.running.stores import Tile, Tiles
from cloudsift.spatial.geometry.shapes import COMPANY, ISOLATED_SPACINGS, NEIGHBOURS, Shapes
from cloudsift.spatial.index.neighbours import reach_of
from cloudsift.spatial.index.tree import Tree


def without_isolated(tiles: Tiles) -> Tiles:
    """As if those points were not in the cloud, though shares are still of all."""
    setup, points = tiles.setup, tiles.setup.census.points
    isolated = np.sort(np.concatenate(tiles.visit("looking for strays", _isolated)))
    if len(isolated) in (0, points):
        return tiles
    budget = setup.budget and min(setup.budget, points - len(isolated))
    statistics = setup.statistics | {"isolated_points_left_out": len(isolated)}
    tiles = tiles.under(replace(setup, budget=budget, statistics=statistics))
    return tiles.without(isolated, "surfaces")


def _isolated(tile: Tile) -> Array:
    """The index of the tile's own."""
    request, job, spacing = tile.request, tile.job, tile.request.point_spacing
    tree = Tree.build(request.xyz, job)
    is_lonely = reach_of(tree, tree.points, COMPANY + 1, job) > ISOLATED_SPACINGS * spacing
    is_lonely &= tile.marks_own(tree.points) & ~request.protected[tree.order]
    queries, index = tree.points[is_lonely], tile.index[tree.order[is_lonely]]
    if not len(index):
        return index
    if far := tile.beyond_halo(tree, queries, NEIGHBOURS):
        tree = Tree.build(np.concatenate([tree.points, *(each.xyz for each in far)]), job)
    return index[Shapes.around(tree, queries, job).isolated(spacing)]
