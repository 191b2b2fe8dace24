"""Which Delaunay faces span a gap in the points, and which of those gaps are voids.

A gap is a place farther than half of `Land.gap` from every point. Between survey lines, or far from
a tripod, there are gaps everywhere, and they are only the scan's own spacing. A void is a gap with
much denser points behind it on all sides:

      . . . . . . . .         .       .       .
    . . . a-------b . . .     .       a       .
    . . .  \\ void/  . . .     .     / :       .       behind a, b and c lies solid land on the
    . . .   \\   /   . . .     .   c   :       .       left, and another such gap on the right
      . . . . c . . . .       .     \\ b       .
"""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.land import Land, as_points

MOST_PROBES = 200  # along one side
TIMES_WIDER = 6  # than the gaps behind its corners, is a void
# Where to look behind a corner: in cells for land of the usual density, and for sparser land in
# radii of the gap. Those fan out, since a survey line may run straight on behind the corner.
DEPTHS_IN_CELLS = (0.75, 1.5, 2.25)
PROBES_IN_RADII = (0.43 + 0.25j, 0.43 - 0.25j, 0.3)
MOST_STRAYS = 12  # more points together in a gap are a sparse survey of it
ENCLOSED = 0.6  # of the faces round a group of strays. The edge of a sparse field has under half


class Gaps(NamedTuple):
    """Faces, each with the widest empty disc that was found with its centre in it."""

    faces: Array
    centres: Array
    radii: Array


def gaps_among(places: Array, faces: Array, land: Land) -> Gaps:
    """Each face is tried at the place in it that is farthest from its corners.

    A sliver along the hull passes land and water in turn, so long sides are tried throughout.
    """
    corners = places[faces]
    sides = np.roll(corners, -1, axis=1) - corners
    rows = np.flatnonzero(np.abs(sides).max(axis=1) > land.gap * 3**0.5 / 2)
    rows = rows[np.argsort(faces[rows, 0], kind="stable")]  # near queries are quicker together
    longest = np.abs(sides[rows]).argmax(axis=1)
    start, base = corners[rows, longest], sides[rows, longest]
    lift = _lift((corners[rows, (longest + 2) % 3] - start) / base).clip(0)
    counts = 1 + np.minimum(np.abs(base) // land.gap, MOST_PROBES).astype(np.intp)
    firsts, owners = np.cumsum(counts) - counts, np.repeat(np.arange(len(rows)), counts)
    along = (np.arange(len(owners)) - firsts[owners] - 0.5) / np.maximum(counts - 1, 1)[owners]
    probes = start[owners] + base[owners] * along
    probes[firsts] = start + base * (0.5 + 1j * lift)
    clearance = land.clearance(probes)
    widest = np.lexsort((-clearance, owners))[firsts]
    is_gap = clearance[widest] > land.gap / 2
    return Gaps(rows[is_gap], probes[widest[is_gap]], clearance[widest[is_gap]])


def voids_among(places: Array, faces: Array, gaps: Gaps, land: Land) -> Array:
    """Marks the gaps that are voids."""
    corners = places[faces[gaps.faces]]
    base = corners[:, 1] - corners[:, 0]
    circumcentres = corners[:, 0] + base * (
        0.5 + 1j * _lift((corners[:, 2] - corners[:, 0]) / base)
    )
    # The circumcircle is empty and touches the shore, so its radii point straight inland.
    bearings = np.angle(corners - circumcentres[:, None])
    inwards = np.cos(bearings) + 1j * np.sin(bearings)  # Wine 8 has no complex exp
    is_shore = np.zeros(corners.shape, np.bool_)
    for corner in range(3):
        rows = np.flatnonzero(is_shore.any(axis=1) | (corner < 2))  # one corner alone is no use
        is_shore[rows, corner] = _has_land_behind(
            corners[rows, corner], inwards[rows, corner], gaps.radii[rows], land
        )
    is_stray = _strays(faces, faces[gaps.faces], is_shore)
    is_void = (is_shore | is_stray[faces[gaps.faces]]).sum(axis=1) == 3
    return is_void | _within_voids(gaps, is_void, land)


def _lift(apex: Array) -> Array:
    """The height of the circumcentre over a base from 0 to 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num((np.abs(apex) ** 2 - apex.real) / (2 * apex.imag), posinf=0, neginf=0)


def _has_land_behind(corners: Array, inwards: Array, radii: Array, land: Land) -> Array:
    found = np.any(
        [land.is_inland(corners + inwards * depth * land.cell) for depth in DEPTHS_IN_CELLS], axis=0
    )
    rows = np.flatnonzero(~found)
    for probe in PROBES_IN_RADII:
        behind = corners[rows] + inwards[rows] * probe * radii[rows]
        rows = rows[land.clearance(behind) < radii[rows] / TIMES_WIDER]
    found[rows] = True
    return found


def _strays(faces: Array, gap_faces: Array, is_shore: Array) -> Array:
    """Marks small groups of points, such as returns from water, that have a shore around them."""
    points = int(faces.max()) + 1
    on_shore, adrift = np.zeros((2, points), np.bool_)
    on_shore[gap_faces[is_shore]] = adrift[gap_faces] = True
    adrift &= ~on_shore
    if not (on_shore.any() and adrift.any()):
        return np.zeros(points, np.bool_)
    from scipy.sparse import coo_array, csgraph  # slow to load, and not always needed

    starts, ends = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    linked = adrift[starts] & adrift[ends]
    links = coo_array((linked[linked], (starts[linked], ends[linked])), (points, points))
    count, groups = csgraph.connected_components(links, directed=False)
    around = faces[adrift[faces].sum(axis=1) == 1]
    owners = groups[around[adrift[around]]]
    facing_shore = np.bincount(owners, on_shore[around].sum(axis=1) == 2, count)
    is_enclosed = facing_shore > ENCLOSED * np.bincount(owners, minlength=count)
    return (is_enclosed & (np.bincount(groups) <= MOST_STRAYS))[groups]


def _within_voids(gaps: Gaps, is_void: Array, land: Land) -> Array:
    """Gaps that are much the same disc as a void. Else a ragged shore would leave bridges."""
    if not is_void.any():
        return is_void
    tree = Tree.build(as_points(gaps.centres[is_void]), land.job)
    found = tree.order[k_nearest(tree, as_points(gaps.centres), 1, land.job)[:, 0]]
    centres, radii = gaps.centres[is_void][found], gaps.radii[is_void][found]
    return (np.abs(gaps.centres - centres) < radii) & (gaps.radii > radii / 2)
