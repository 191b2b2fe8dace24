"""Lakes and bays: the places in plan that are more than half a gap from every point.

The Delaunay triangles that span such a place are empty of points, so they belong to any TIN that
has their corners. Keeping those corners therefore lets the faces over a void be left out, with
every point still on a face.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.plan import PlanTin
from cloudsift.spatial.simd.compiled import as_int, kernel

CELLS_IN_GAP = 4  # so a point beside a void has an empty cell next to its own
MOST_PROBES = 200  # along one side
ROW = 1 << 31
IsVoid: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True)
class Land:
    gap: float
    cells: Array
    """The keys of those that hold points, ascending."""
    shore: Array
    """The rows of the points that may lie beside a void."""
    shore_tree: Tree

    @classmethod
    def of(cls, xyz: Array, gap: float, job: Job) -> "Land":
        keys = np.empty(len(xyz), np.int64)

        def number(start: int, stop: int) -> Array:
            _number(xyz[start:stop], CELLS_IN_GAP / gap, part := keys[start:stop])
            return np.unique(part[np.append(True, part[1:] != part[:-1])])

        cells = np.unique(np.concatenate(job.ranges("finding voids", len(xyz), number, LIGHT_STEP)))
        steps = (across * ROW + along for across in (-1, 0, 1) for along in (-1, 0, 1))
        outer = cells[~np.all([_among(cells + step, cells) for step in steps], axis=0)]
        parts = job.ranges("finding voids", len(xyz), lambda a, b: _among(keys[a:b], outer))
        shore = np.flatnonzero(np.concatenate(parts))
        return cls(gap, cells, shore, Tree.build(xyz[shore] * [1, 1, 0], job))

    def is_void(self, places: Array, job: Job) -> Array:
        _number(places, CELLS_IN_GAP / self.gap, keys := np.empty(len(places), np.int64))
        void = ~_among(keys, self.cells)
        if void.any():
            void[void] = neighbour_distances(self.shore_tree, places[void], 1, job) > self.gap / 2
        return void


def outline(shore: Array, gap: float, is_void: IsVoid, job: Job) -> Array:
    """The rows of `shore` that are corners of the triangles over voids."""
    if (tin := PlanTin.through(shore, job)) is None:
        return np.empty(0, np.int32)
    return np.unique(tin.faces[_over_voids(shore, tin.faces, gap, is_void)])


def faces_on_land(
    tin: PlanTin, xyz: Array, gap: float, is_void: IsVoid, occupied: Callable[[], Array]
) -> Array:
    """`xyz` are the TIN's vertices. `occupied()` gives the faces that have a point inside."""
    faces, land = tin.faces, np.ones(len(tin.faces), np.bool_)
    land[_over_voids(xyz, faces, gap, is_void)] = False
    if not land.all():
        land[occupied()] = True
    return faces[land]


def _over_voids(xyz: Array, faces: Array, gap: float, is_void: IsVoid) -> Array:
    """Each face is tried at the place in it that is farthest from its corners.

    A sliver along the hull passes land and water in turn, so long sides are tried throughout.
    """
    corners = (xyz[:, 0] + 1j * xyz[:, 1])[faces]
    sides = np.roll(corners, -1, axis=1) - corners
    rows = np.flatnonzero(np.abs(sides).max(axis=1) > gap * 3**0.5 / 2)
    longest = np.abs(sides[rows]).argmax(axis=1)
    start, base = corners[rows, longest], sides[rows, longest]
    apex = (corners[rows, (longest + 2) % 3] - start) / base  # with the base from 0 to 1
    with np.errstate(divide="ignore", invalid="ignore"):
        lift = np.nan_to_num((np.abs(apex) ** 2 - apex.real) / (2 * apex.imag), posinf=0).clip(0)
    steps = np.minimum(np.abs(base) // gap, MOST_PROBES).astype(np.intp)
    along = np.repeat(np.arange(len(rows)), steps)
    shares = (np.arange(len(along)) - np.searchsorted(along, along) + 0.5) / steps[along]
    places = np.append(start + base * (0.5 + 1j * lift), start[along] + base[along] * shares)
    void = is_void(np.column_stack([places.real, places.imag, np.zeros(len(places))]))
    return np.unique(np.append(rows, rows[along])[void])


def _among(keys: Array, ascending: Array) -> Array:
    return ascending.take(np.searchsorted(ascending, keys), mode="clip") == keys


@kernel
def _number(xyz: Array, scale: float, keys: Array) -> None:
    """Cells that lie two thousand million apart may share a key."""
    for i in range(len(xyz)):
        across, along = as_int(np.floor(xyz[i, 0] * scale)), as_int(np.floor(xyz[i, 1] * scale))
        keys[i] = across * ROW + along
