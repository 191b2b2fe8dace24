"""One point for each cube of a grid: the one nearest the centroid, or the centroid itself."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.request import Outcome, Request
from cloudsift.spatial.geometry.rounding import unblurred
from cloudsift.spatial.index.grid import Grid
from cloudsift.thinning.budget import spaced
from cloudsift.thinning.halos import cell_halo
from cloudsift.thinning.representatives import representatives


def thin(request: Request) -> Outcome:
    xyz = unblurred(request.xyz)

    def voxels(size: float) -> tuple[Array, Array]:
        grid = Grid.build(xyz, size, request.hashes, request.job)
        free = ~request.protected[grid.order]
        centroids, nearest = representatives(grid.points, grid.starts, free, request.job)
        return centroids[nearest >= 0], grid.order[nearest[nearest >= 0]]

    def select(size: float) -> Array:
        kept = np.zeros(len(request.xyz), np.bool_)
        kept[voxels(size)[1]] = True
        return kept

    outcome = Outcome(spaced(request, "spacing", select))
    if request["centroid"] and request.budget != request.totals.points:
        centroids, kept = voxels(request["spacing"])
        outcome.positions = request.xyz.copy()
        outcome.positions[kept] = centroids
    return outcome


def halo(request: Request) -> float:
    return cell_halo(request)
