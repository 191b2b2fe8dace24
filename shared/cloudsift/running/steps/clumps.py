"""The option `drop_clumps`. A group may span any number of tiles, so their parts are joined."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.running.stores import Tile, Tiles
from cloudsift.spatial.geometry.clumps import (
    NEIGHBOURS,
    STAGE,
    SmallGroups,
    Ties,
    are_clumps,
    joined,
)
from cloudsift.spatial.index.distinct import places_of
from cloudsift.spatial.index.tree import Tree

SMALL = "small-groups"


def without_clumps(tiles: Tiles) -> Tiles:
    setup, rings = tiles.setup, (NEIGHBOURS, NEIGHBOURS)
    small, groups = joined(tiles.visit(STAGE, _small_groups, rings), setup.given["drop_clumps"])
    if len(small) == setup.census.points:
        return tiles.under(setup.with_only_clumps())
    clumps = _clumps_among(small, groups, tiles) if len(small) else small
    tiles = tiles.under(setup.without_clumps(len(clumps)).with_budget(setup.census.protected))
    return tiles.without(clumps, "unclumped") if len(clumps) else tiles


def _clumps_among(small: Array, groups: Array, tiles: Tiles) -> Array:
    """The index of the points of those small groups that are clumps, but for the protected."""
    tiles.shelf.save(SMALL, small)
    parts = filter(None, tiles.visit("testing clumps", _ties))
    index, is_protected, *ties = map(np.concatenate, zip(*parts, strict=True))
    groups, spacing = groups[np.searchsorted(small, index)], tiles.request().point_spacing
    return np.sort(index[are_clumps(groups, Ties(*ties), spacing) & ~is_protected])


def _small_groups(tile: Tile) -> SmallGroups:
    request = tile.request
    tree, count = Tree.build(request.xyz, tile.job), request["drop_clumps"]
    index, own = tile.index[tree.order], tile.marks_own(tree.points)
    return SmallGroups.among(tree, index, own, count, request.point_spacing, tile.job)


def _ties(tile: Tile) -> tuple[Array, ...]:
    """Of the tile's own points in small groups: their index, which are protected, and `Ties`."""
    request, index, small = tile.request, tile.index, tile.shelf.load(SMALL)
    is_small = np.isin(index, small)
    if not len(rows := np.flatnonzero(is_small & tile.marks_own(request.xyz))):
        return ()
    queries, large = request.xyz[rows], places_of(request.xyz[~is_small], tile.job)
    if far := tile.beyond_halo(large, queries, NEIGHBOURS, skip=small):
        large = places_of(np.concatenate([large.points, *(each.xyz for each in far)]), tile.job)
    return index[rows], request.protected[rows], *Ties.of(large, queries, tile.job)
