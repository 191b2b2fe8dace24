"""Clumps: small groups of points that lie clear of all others.

1. `SmallGroups.among` links near neighbours, and finds the connected groups that are small.
2. `Ties.of` tests their points against the rest of the cloud, which they may touch or continue.
3. `are_clumps` counts those ties for each group.

The first two work on a tile as on a whole cloud, given the neighbours that they need.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.index.distinct import Distinct
from cloudsift.spatial.index.neighbours import k_nearest, neighbour_distances, over_neighbours
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.simd.compiled import as_int, inline, kernel
from cloudsift.spatial.simd.vectors import point_at, squared_distance

NEIGHBOURS = 16  # distinct places, the point's own included
CLEARANCE = 4  # in spacings; a random sample of a billion points has no wider gap round a point
SPACING_PER_REACH = (np.pi / (NEIGHBOURS - 1)) ** 0.5
FLAT = 0.25  # thickness over width of a surface
LEVELLING = 0.03  # of a line's variance, added in plan, so that its plane is the most level one
IN_PLANE = 0.15  # distance from a surface's plane, over the gap to the surface
FARTHEST_CONTINUATION = 32  # in RMS radii of the group, or of the neighbours that give the plane
STAGE = "looking for clumps"


class SmallGroups(NamedTuple):
    """The groups that look small from one tile. Points go by their index in the whole cloud."""

    members: Array
    groups: Array
    """For each member, the index of one point of its group."""
    own: Array
    """Marks the members that are the tile's own."""
    in_large: Array
    """Other tiles' points that are linked to a large group here."""

    @classmethod
    def among(
        cls, tree: Tree, index: Array, own: Array, count: int, spacing: float, job: Job
    ) -> "SmallGroups":
        """`index` and `own` are in the tree's order. Only own points make links."""
        distinct = Distinct.of(tree, job)
        roots = distinct.for_all(_connect(distinct.tree, own[distinct.first], spacing, job))
        sizes = np.bincount(roots)[roots]
        is_linked = own | (np.bincount(roots, own)[roots] > 0)
        small = np.flatnonzero(is_linked & (sizes < count))
        groups = index[distinct.first[roots[small]]]
        return cls(index[small], groups, own[small], index[is_linked & ~own & (sizes >= count)])


def joined(parts: Sequence[SmallGroups], count: int) -> tuple[Array, Array]:
    """The points, ascending, of the groups that are small in the whole cloud, and their groups."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    members, groups, own, in_large = map(np.concatenate, zip(*parts, strict=True))
    points, rows = np.unique(members, return_inverse=True)
    if not len(points):
        return points, points
    links = np.ones(len(rows), np.bool_), (rows, np.searchsorted(points, groups))
    labels = connected_components(coo_matrix(links, (len(points),) * 2), directed=False)[1]
    # A point that its own tile does not list is in a large group there.
    is_large = np.isin(points, in_large) | (np.bincount(rows, own) == 0)
    is_small = (np.bincount(labels) < count) & (np.bincount(labels, is_large) == 0)
    return points[is_small[labels]], labels[is_small[labels]]


class Ties(NamedTuple):
    """How each point of a small group stands to its nearest neighbours in large groups."""

    points: Array
    gaps: Array
    radii: Array
    """The RMS radius of those neighbours."""
    in_plane: Array

    @classmethod
    def of(cls, large: Tree, queries: Array, job: Job) -> "Ties":
        """`large` holds distinct points."""
        gaps, radii = np.empty((2, len(queries)))
        in_plane = np.empty(len(queries), np.bool_)

        def work(part: slice, found: Array) -> None:
            offsets = large.points[found] - queries[part, None]
            gaps[part], centres = np.linalg.norm(offsets[:, 0], axis=1), offsets.mean(axis=1)
            offsets -= centres[:, None]
            covariances = offsets.transpose(0, 2, 1) @ offsets / found.shape[1]
            radii[part] = np.sqrt(np.trace(covariances, axis1=1, axis2=2))
            covariances += LEVELLING * radii[part, None, None] ** 2 * np.diag([1, 1, 0])
            values, axes = np.linalg.eigh(covariances)
            heights = np.abs((centres * axes[:, :, 0]).sum(axis=1))
            is_flat = values[:, 0] < FLAT**2 * values[:, 1]
            in_plane[part] = is_flat & (heights <= IN_PLANE * gaps[part])

        over_neighbours(large, queries, NEIGHBOURS, STAGE, work, job)
        return cls(queries, gaps, radii, in_plane)


def are_clumps(groups: Array, ties: Ties, spacing: float) -> Array:
    """Not a group that touches a surface, or mostly continues one as a far ring's pieces do."""
    sizes = np.bincount(groups)[groups]

    def group_mean(values: Array) -> Array:
        return np.bincount(groups, values)[groups] / sizes

    variances = sum(group_mean((each - group_mean(each)) ** 2) for each in ties.points.T)
    farthest = FARTHEST_CONTINUATION * np.maximum(ties.radii, np.sqrt(variances))
    touches = group_mean(ties.gaps <= CLEARANCE * spacing) > 0
    return ~touches & (group_mean(ties.in_plane & (ties.gaps <= farthest)) < 0.5)


def _connect(tree: Tree, linking: Array, spacing: float, job: Job) -> Array:
    """Each point's root. A link spans `CLEARANCE` spacings of its denser end, or of the cloud."""
    points, least = tree.points, CLEARANCE * spacing
    parents = np.arange(len(points), dtype=np.int32)
    reaches, limits = np.zeros(len(points)), np.full(len(points), least)

    def link(rows: Array) -> None:
        for start in range(0, len(rows), LIGHT_STEP):
            with job.stage(STAGE, start / len(rows)):
                some = rows[start : start + LIGHT_STEP]
                found = k_nearest(tree, points[some], NEIGHBOURS, job)
                _link(points, some, found, limits, parents, reaches)

    link(np.flatnonzero(linking))
    # Only sparse points have longer links, which must wait until both ends' spacings are known.
    if len(sparse := np.flatnonzero(reaches > least)):
        reaches[~linking] = neighbour_distances(tree, points[~linking], NEIGHBOURS, job)
        np.maximum(CLEARANCE * SPACING_PER_REACH * reaches, least, out=limits)
        link(sparse)
    _flatten(parents)
    return parents


@inline
def _root(parents: Array, point: int) -> int:
    while parents[point] != point:
        parents[point] = parents[parents[point]]
        point = as_int(parents[point])
    return point


@kernel
def _link(
    points: Array, rows: Array, found: Array, limits: Array, parents: Array, reaches: Array
) -> None:
    """Union-find, in which a parent always comes before its child."""
    for at in range(len(rows)):
        point, squared = as_int(rows[at]), 0.0
        for rank in range(found.shape[1]):
            other = as_int(found[at, rank])
            squared = squared_distance(points, other, point_at(points, point))
            if squared <= min(limits[point], limits[other]) ** 2:
                one, another = _root(parents, point), _root(parents, other)
                parents[max(one, another)] = min(one, another)
        reaches[point] = np.sqrt(squared)


@kernel
def _flatten(parents: Array) -> None:
    for point in range(len(parents)):
        parents[point] = parents[parents[point]]
