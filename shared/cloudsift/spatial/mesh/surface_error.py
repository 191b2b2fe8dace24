"""Surface error: the distance from a point to a local triangulation of the kept points."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.facets import (
    NEAR_SIZE,
    Frame,
    facet,
    narrowed,
    set_corner,
    turn_to_plane,
)
from cloudsift.spatial.simd.compiled import as_int, inline, kernel, scratch
from cloudsift.spatial.simd.lanes import WIDE, Lanes, double, sqrt
from cloudsift.spatial.simd.packets import wide_neighbours, wide_points, write_column
from cloudsift.spatial.simd.vectors import Vector, dot, minus

ERROR, GAP, REACH = range(3)


def measure(kept: Array, queries: Array, found: Array) -> Array:
    """Float32 columns: the error, and the distances to the nearest and the last of `found`."""
    table = np.empty((len(queries), 3), np.float32)
    _measure(kept, queries, found, table)
    return table


@inline
def surround(
    kept: Array, found: Array, start: int, here: Vector, near: Array
) -> tuple[Frame, Lanes]:
    """Fill `near` from rows of `found`. Returns its frame and its unit of length."""
    last = minus(wide_neighbours(kept, found, start, found.shape[1] - 1), here)
    reach = sqrt(dot(last, last)) + 1e-150
    scale = 1.0 / reach
    for rank in range(found.shape[1]):
        set_corner(
            near, rank, narrowed(minus(wide_neighbours(kept, found, start, rank), here), scale)
        )
    return turn_to_plane(near, as_int(found.shape[1])), reach


@kernel
def _measure(kept: Array, queries: Array, found: Array, table: Array) -> None:
    near = scratch(NEAR_SIZE, np.float32)
    for start in range(0, len(queries), WIDE):
        _, reach = surround(kept, found, start, wide_points(queries, start), near)
        squared, nearest, _, _ = facet(near, found.shape[1])
        write_column(table, start, len(queries), ERROR, sqrt(double(squared)) * reach)
        write_column(table, start, len(queries), GAP, sqrt(double(nearest)) * reach)
        write_column(table, start, len(queries), REACH, reach)
