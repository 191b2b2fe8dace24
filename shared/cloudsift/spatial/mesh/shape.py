"""A finished mesh in the working frame, as measuring and drawing take it, whoever made it."""

from dataclasses import dataclass, replace

import numpy as np

from cloudsift.core.arrays import PLAN, Array, as_places
from cloudsift.core.job import Job
from cloudsift.result import Mesh
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.distances import STAGE, ElementTree, distances_of, rows_of
from cloudsift.spatial.mesh.elements import Elements, lowest_first
from cloudsift.spatial.mesh.surface import Surface

ROUNDING = 1e-8  # of the extent in plan: a thinner face has no area, and a nearer point is on it
MOST_OVERLAP = 1e-6  # of a TIN's area, for slivers that rounding has turned over


@dataclass(frozen=True)
class Shape:
    vertices: Array
    corners: Array
    """Of its elements: faces (a, b, c), edges (a, b, b) and lone vertices (a, a, a)."""
    colours: Array | None = None
    in_tin: Array | None = None
    """If it is a TIN: marks the faces that have an area in plan."""
    slack: float = 0.0
    """How far outside such a face in plan a point still counts as on it."""

    @classmethod
    def of(cls, vertices: Array, faces: Array, edges: Array) -> "Shape":
        is_lone = np.ones(len(vertices), np.bool_)
        is_lone[faces] = is_lone[edges] = False
        lone = np.repeat(np.flatnonzero(is_lone)[:, None], 3, axis=1)
        return cls(vertices, np.concatenate([faces, edges[:, [0, 1, 1]], lone]).astype(np.int32))

    @classmethod
    def given(cls, mesh: Mesh, job: Job) -> "Shape":
        """Of a user's mesh, which is a TIN if its faces do not overlap in plan."""
        shape = cls.of(mesh.vertices, mesh.faces, mesh.edges)
        colours = None if mesh.colors is None else mesh.colors.astype(np.float32)
        slack = ROUNDING * float(np.ptp(shape.linked_vertices()[:, :2], axis=0).max())
        in_tin = _tin_faces(shape.vertices, shape.corners, slack, job)
        return replace(shape, colours=colours, in_tin=in_tin, slack=slack)

    @classmethod
    def joined(cls, parts: "list[Shape]") -> "Shape":
        firsts = np.cumsum([0, *(len(each.vertices) for each in parts)])
        corners = [each.corners + first for each, first in zip(parts, firsts, strict=False)]
        vertices = np.concatenate([each.vertices for each in parts])
        return cls(vertices, np.concatenate(corners).astype(np.int32))

    @property
    def is_face(self) -> Array:
        return self.corners[:, 1] != self.corners[:, 2]

    def as_tin(self) -> "Shape":
        """For one that is known to be a TIN, and has an element."""
        slack = ROUNDING * float(np.ptp(self.vertices[:, :2], axis=0).max())
        a, b, c = as_places(self.vertices)[self.corners.T]
        in_tin = np.abs(((b - a).conj() * (c - a)).imag) > slack * (abs(b - a) + abs(c - a))
        return replace(self, in_tin=in_tin, slack=slack)

    def part(self, chosen: Array) -> "Shape":
        """Some of the elements, with no other vertices."""
        used, corners = np.unique(self.corners[chosen], return_inverse=True)
        colours = None if self.colours is None else self.colours[used]
        in_tin = None if self.in_tin is None else self.in_tin[chosen]
        corners = corners.reshape(-1, 3).astype(np.int32)
        return Shape(self.vertices[used], corners, colours, in_tin, self.slack)

    def near(self, box: Array, margin: float) -> "Shape":
        """The elements that may come within `margin` of a box in plan, given by two corners."""
        is_near = np.ones(len(self.corners), np.bool_)
        for axis in range(2):
            a, b, c = self.vertices[:, axis][self.corners.T]
            is_near &= np.minimum(np.minimum(a, b), c) <= box[1, axis] + margin
            is_near &= np.maximum(np.maximum(a, b), c) >= box[0, axis] - margin
        return self.part(is_near)

    def linked_vertices(self) -> Array:
        """Those of faces and edges."""
        is_linked = np.zeros(len(self.vertices), np.bool_)
        is_linked[self.corners[self.corners[:, 0] != self.corners[:, 1]]] = True
        return self.vertices[is_linked]

    def surface_of(self, scan: Tree, job: Job) -> Surface:
        """With the matches of the scan's distinct points. Its components are not told apart."""
        tree, searchable = _searchable(self.vertices, self.corners, job)
        anchors = k_nearest(scan, tree.points, 1, job)[:, 0].copy()
        components = np.zeros(len(self.corners), np.int32)
        matches = searchable.match(scan.points, job)
        return Surface(tree, anchors, searchable.elements, components, matches)

    def searchable(self, job: Job) -> ElementTree:
        return _searchable(self.vertices, self.corners, job)[1]

    def heights_above(self, points: Array, job: Job) -> Array:
        """For a TIN: NaN for a point over no face. Fast if they are in tree order."""
        heights = np.full(len(points), np.nan, np.float32)
        if self.in_tin is None or not self.in_tin.any() or not len(points):
            return heights
        tree, plan = _searchable(self.vertices * PLAN, self.corners[self.in_tin], job)
        matches = plan.match(points * PLAN, job)
        inside = np.flatnonzero(distances_of(matches, job) <= self.slack)
        vertices = self.vertices[tree.order]

        def work(start: int, stop: int) -> None:
            rows = inside[start:stop]
            corners = vertices[plan.elements.corners[rows_of(matches[rows])]] - points[rows, None]
            weights = np.abs(_cross(np.roll(corners, 1, axis=1), np.roll(corners, 2, axis=1)))
            heights[rows] = -(weights * corners[..., 2]).sum(axis=1) / weights.sum(axis=1)

        job.ranges(STAGE, len(inside), work)
        return heights


def _searchable(vertices: Array, corners: Array, job: Job) -> tuple[Tree, ElementTree]:
    tree = Tree.build(np.ascontiguousarray(vertices), job)
    positions = np.empty(len(vertices), np.int32)
    positions[tree.order] = np.arange(len(vertices))
    a, b, c = lowest_first(positions[corners]).T
    c = np.where(a == c, b, c)  # an edge (a, b, a) or (a, a, b) must read (a, b, b)
    renumbered = np.column_stack([a, np.where(a == b, c, b), c])
    elements = job.call(STAGE, lambda: Elements.sorted(renumbered, len(vertices))[0])
    return tree, ElementTree.of(tree, elements, job)


def _cross(one: Array, other: Array) -> Array:
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]


def _tin_faces(vertices: Array, corners: Array, slack: float, job: Job) -> Array | None:
    """Faces overlap where the middle of one is found in another, whichever way they turn."""
    flat = (vertices - vertices[corners[0, 0]]) * PLAN
    a, b, c = flat[:, :2][corners.T]
    longest = np.max([np.hypot(*side.T) for side in (b - a, c - b, a - c)], axis=0)
    if not (has_area := np.abs(_cross(b - a, c - a)) > slack * longest).any():
        return None
    plan = _searchable(flat, corners[has_area], job)[1]
    a, b, c = plan.points[plan.elements.corners.T]
    areas = np.abs(_cross(b - a, c - a))
    is_covered = rows_of(plan.match((a + b + c) / 3, job)) != np.arange(len(areas))
    return has_area if areas[is_covered].sum() <= MOST_OVERLAP * areas.sum() else None
