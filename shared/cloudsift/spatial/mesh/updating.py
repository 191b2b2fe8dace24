"""A mesh of the scan's own points that follows them as they come and go.

Only what a change can affect is worked out again, and the outcome is that of starting afresh.
"""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.index.tree import LEFT, RIGHT, START, STOP, Tree
from cloudsift.spatial.mesh.distances import (
    SLACK,
    STAGE,
    ElementTree,
    between_boxes,
    element_box,
    element_of,
    node_box,
    retagged,
)
from cloudsift.spatial.mesh.half_edges import NONE
from cloudsift.spatial.mesh.scan import Scan, Traits
from cloudsift.spatial.mesh.stars import Stars
from cloudsift.spatial.mesh.support import Support
from cloudsift.spatial.mesh.surface import Draft, Surface
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_unsigned, kernel
from cloudsift.spatial.simd.vectors import point_at

MOST_CHANGED = 0.1  # of the vertices; with more, nearly all is stale anyway
NEAR_PERCENTILE = 99.0


class UpdatingMesh:
    def __init__(self, tree: Tree, job: Job, traits: Traits | None = None) -> None:
        self._tree = tree
        self._job = job
        self.support = Support.of(Scan.of(tree, job, traits=traits))
        self._draft: Draft | None = None
        self._matches: Array | None = None

    @property
    def draft(self) -> Draft:
        assert self._draft is not None
        return self._draft

    def follow(self, kept: Array) -> None:
        """Mesh the points of a mask over the tree."""
        job = self._job
        changed = anchors = np.flatnonzero(kept).astype(np.int32)
        before = self._draft
        matches = self._matches
        if before is not None:
            changed = np.setxor1d(before.vertices.anchors, anchors, assume_unique=True)
            if not len(changed):
                return
        self._draft = self._matches = None
        if len(changed) > MOST_CHANGED * len(anchors):
            before = matches = None
        if before is None:
            tree, vertices = self._vertices(anchors)
            self._draft = Draft.of(self.support, tree, vertices, Stars.of(vertices, tree, job), job)
            return
        former, stars, elements = before.vertices.anchors, before.stars, before.elements
        del before  # the rest of it is freed before anything new is built
        tree, vertices = self._vertices(anchors)
        numbers = np.where(kept[former], np.searchsorted(anchors, former), NONE).astype(np.int32)
        stars = stars.updated(
            vertices, tree, numbers, Tree.build(self._tree.points[changed], job), job
        )
        self._draft = Draft.of(self.support, tree, vertices, stars, job)
        if matches is not None:
            self._matches = self._rematch(
                matches, elements.renumbering(self.draft.elements, numbers)
            )

    def matches(self) -> Array:
        """The match of each of the scan's points with the draft."""
        if self._matches is None:
            self._matches = self.draft.searchable.match(self._tree.points, self._job)
        return self._matches

    def finished(self) -> Surface:
        return self.draft.finished(self.support.scan, self.matches(), self._job)

    def finish(self) -> Surface:
        """`finished`, for the last time: it gives up what only an update would need."""
        matches = self.matches()
        draft = self.draft
        self._draft = self._matches = None
        elements, components = draft.flipped(self.support.scan, matches, self._job)
        tree, anchors = draft.tree, draft.vertices.anchors
        del draft
        ElementTree.of(tree, elements, self._job).match(self._tree.points, self._job, matches)
        return Surface(tree, anchors, elements, components, matches)

    def _vertices(self, anchors: Array) -> tuple[Tree, Vertices]:
        tree = self._tree.subset(anchors, self._job)
        return tree, Vertices.of(self.support.scan, tree.points, anchors, self._job)

    def _rematch(self, matches: Array, rows: Array) -> Array:
        """A point keeps its element if that is still there, is near, and no new one is as near."""
        job, draft, scan = self._job, self.draft, self.support.scan
        near = float(np.percentile(matches[:: 1 + len(matches) // 4096], NEAR_PERCENTILE))
        stale = np.empty(len(matches), np.bool_)
        is_new = np.ones(len(draft.elements.corners), np.bool_)
        is_new[rows[rows != NONE]] = False
        new = draft.elements.corners[is_new]

        def renumber(start: int, stop: int) -> None:
            _renumber(matches[start:stop], rows, near, stale[start:stop])

        def mark(start: int, stop: int) -> None:
            stack = np.empty(scan.depth + 2, np.int32)
            _mark_near(
                scan, draft.tree.points, new[start:stop], matches, near * SLACK, stack, stale
            )

        def match(start: int, stop: int) -> None:
            points = start + np.flatnonzero(stale[start:stop])
            matches[points] = draft.searchable.match_here(scan.points.take(points, axis=0))

        job.ranges(STAGE, len(matches), renumber, LIGHT_STEP)
        job.ranges(STAGE, len(new), mark, 4096)
        job.ranges(STAGE, len(matches), match)
        return matches


@kernel
def _renumber(matches: Array, rows: Array, near: float, stale: Array) -> None:
    for point in range(len(matches)):
        row = rows[element_of(matches[point])]
        stale[point] = (row == NONE) | (matches[point] > near)
        matches[point] = retagged(matches[point], max(row, 0))


@kernel
def _mark_near(
    scan: Scan,
    vertices: Array,
    corners: Array,
    matches: Array,
    near: float,
    stack: Array,
    stale: Array,
) -> None:
    """Marks the points that are as near to the box of one of the elements as to their own."""
    for row in range(len(corners)):
        box = element_box(vertices, corners, row)
        stack[0] = len(scan.nodes) - 1
        top = 1
        while top:
            top -= 1
            node = as_unsigned(stack[top])
            if scan.nodes[node, LEFT] >= 0:
                for child in (scan.nodes[node, LEFT], scan.nodes[node, RIGHT]):
                    stack[top] = child
                    top += between_boxes(box, node_box(scan.boxes, as_unsigned(child))) <= near
                continue
            for point in range(
                as_unsigned(scan.nodes[node, START]), as_unsigned(scan.nodes[node, STOP])
            ):
                place = point_at(scan.points, point)
                if between_boxes(box, (place, place)) <= matches[point] * SLACK:
                    stale[point] = True
