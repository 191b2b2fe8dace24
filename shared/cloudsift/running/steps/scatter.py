"""The option `scatter_spacing`, for methods that know no scatter: they get only the rest."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.running.stores import SCATTER, Tile, Tiles
from cloudsift.spatial.index.distinct import distinct_of
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.mesh.scan import Traits
from cloudsift.thinning.scatter import Scatter


def without_scatter(tiles: Tiles) -> Tiles:
    """Shelves the index of the even sample that is kept of it."""
    parts = zip(*tiles.visit("thinning scatter", _scatter), strict=True)
    index, kept = (np.sort(np.concatenate(each)) for each in parts)
    tiles.shelf.save(SCATTER, kept)
    setup = tiles.setup.without_scatter(len(index), len(kept))
    tiles = tiles.under(setup.with_budget(setup.census.protected))
    return tiles.without(index, "solid") if len(index) else tiles


def _scatter(tile: Tile) -> tuple[Array, Array]:
    """The index of the tile's own that are not protected, and of those of them that are kept."""
    request, job, spacing = tile.request, tile.job, tile.request["scatter_spacing"]
    distinct, order = distinct_of(request.xyz, job)
    in_scatter = distinct.for_all(Traits.of(distinct.tree, job).in_scatter)
    rows = np.flatnonzero(put_back(in_scatter, order, job))
    xyz = request.xyz[rows]
    scatter = Scatter(request, xyz, tile.marks_own(xyz), request.protected[rows])
    kept, is_free = scatter.sample(spacing), scatter.is_own & ~scatter.is_fixed
    return tile.index[rows[is_free]], tile.index[rows[is_free & kept]]
