"""The surface of a thinned cloud: one mesh that depends only on the scan and the kept points.

So `compare` finds the very mesh that thinning measured, and meshes any other tool's points alike.
"""

from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.distances import ElementTree
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.faces import join_faces
from cloudsift.spatial.mesh.facing import facing_out
from cloudsift.spatial.mesh.flips import Flips
from cloudsift.spatial.mesh.members import Members
from cloudsift.spatial.mesh.sides import NONE, Joined
from cloudsift.spatial.mesh.spikes import find_spikes
from cloudsift.spatial.mesh.stars import STAGE, Stars
from cloudsift.spatial.mesh.support import Support
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.mesh.wires import find_wires


@dataclass(frozen=True)
class Draft:
    """The mesh before any side is flipped."""

    tree: Tree
    vertices: Vertices
    stars: Stars
    joined: Joined
    elements: Elements
    opposite: Array
    pieces: Array
    searchable: ElementTree

    @classmethod
    def of(
        cls,
        support: Support,
        tree: Tree,
        vertices: Vertices,
        stars: Stars,
        job: Job,
        sheets: bool = False,
    ) -> "Draft":
        joined = join_faces(support, tree, vertices, stars, sheets, job)
        spikes = job.call(STAGE, lambda: find_spikes(vertices, stars, joined))
        wires = find_wires(
            support, tree, vertices, stars, np.flatnonzero(joined.open_sides == NONE), job
        )
        elements, opposite, pieces = job.call(STAGE, lambda: Elements.of(joined, spikes, wires))
        searchable = ElementTree.of(tree, elements, job)
        return cls(tree, vertices, stars, joined, elements, opposite, pieces, searchable)

    def flips(self, points: Array, members: Members, above: float, job: Job) -> Flips:
        mesh = self.tree.points, self.elements, self.opposite, self.joined
        return Flips.find(mesh, points, members, above, job)

    def flipped(self, points: Array, matches: Array, job: Job) -> tuple[Elements, Array]:
        """The final elements and their pieces. `matches` are the scan's `points` with the draft."""
        members = job.call(STAGE, lambda: Members.of(matches, len(self.elements.corners)))
        flips = self.flips(points, members, 0.0, job)
        elements, order = job.call(STAGE, lambda: flips.applied_to(self.elements))
        return elements, self.pieces[order]

    def finished(self, points: Array, matches: Array, job: Job) -> "Surface":
        elements, pieces = self.flipped(points, matches, job)
        matches = ElementTree.of(self.tree, elements, job).match(points, job)
        return Surface(self.tree, self.vertices.anchors, elements, pieces, matches)


@dataclass(frozen=True)
class Surface:
    tree: Tree
    anchors: Array
    elements: Elements
    pieces: Array
    """The same number for the faces that hang together."""
    matches: Array
    """Of the scan's points."""

    @classmethod
    def through(cls, support: Support, tree: Tree, anchors: Array, job: Job) -> "Surface":
        """Of a tree of distinct points, given the position of the scan's nearest point to each."""
        vertices = Vertices.of(support.scan, tree.points, anchors, job)
        draft = Draft.of(support, tree, vertices, Stars.of(vertices, tree, job), job)
        points = support.scan.points
        return draft.finished(points, draft.searchable.match(points, job), job)

    def faces_and_edges(self, names: Array) -> tuple[Array, Array]:
        """With the vertices called by these numbers. Ground faces up, and a solid outward."""
        corners, is_face = self.elements.corners, self.elements.is_face
        faces = facing_out(self.tree.points, corners[is_face], self.pieces[is_face])
        return names[faces], names[corners[~is_face & (corners[:, 0] != corners[:, 1]), :2]]
