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
from cloudsift.spatial.mesh.faces import EAR_ROUNDS, join_faces
from cloudsift.spatial.mesh.flips import Flips, Unflipped
from cloudsift.spatial.mesh.half_edges import HalfEdgeMesh
from cloudsift.spatial.mesh.members import Members
from cloudsift.spatial.mesh.orientation import oriented_outward
from cloudsift.spatial.mesh.scan import Scan
from cloudsift.spatial.mesh.spikes import find_spikes
from cloudsift.spatial.mesh.stars import STAGE, Stars
from cloudsift.spatial.mesh.support import Support
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.mesh.wires import find_wires

FAR_OFF = 10  # in wire radii


@dataclass(frozen=True)
class Draft:
    """The mesh before any edge is flipped."""

    tree: Tree
    vertices: Vertices
    stars: Stars
    half_edge_mesh: HalfEdgeMesh
    elements: Elements
    twins: Array
    """Of the elements' half-edges."""
    components: Array
    searchable: ElementTree

    @classmethod
    def of(
        cls,
        support: Support,
        tree: Tree,
        vertices: Vertices,
        stars: Stars,
        job: Job,
        ear_rounds: int = EAR_ROUNDS,
    ) -> "Draft":
        mesh = join_faces(support, vertices, stars, ear_rounds, job)
        spikes, split_faces = job.call(STAGE, lambda: find_spikes(vertices, stars, mesh))
        wires = find_wires(support, tree, vertices, stars, mesh.faceless_vertices(), job)
        elements, twins, components = job.call(
            STAGE, lambda: Elements.of(mesh, spikes, split_faces, wires)
        )
        searchable = ElementTree.of(tree, elements, job)
        return cls(tree, vertices, stars, mesh, elements, twins, components, searchable)

    def flips(self, scan: Scan, matches: Array, above: float, job: Job) -> Flips:
        """`matches` are those of the scan's points. Scatter has no say."""
        corners, in_scatter = self.elements.corners, scan.traits.in_scatter
        members = job.call(STAGE, lambda: Members.of(matches, len(corners), in_scatter))
        mesh = Unflipped(self.tree.points, corners, self.twins, self.half_edge_mesh)
        return Flips.find(mesh, scan.points, members, above, job)

    def flipped(self, scan: Scan, matches: Array, job: Job) -> tuple[Elements, Array]:
        """The final elements and their components."""
        flips = self.flips(scan, matches, 0.0, job)
        elements, order = job.call(STAGE, lambda: flips.applied_to(self.elements))
        return elements, self.components[order]

    def finished(self, scan: Scan, matches: Array, job: Job) -> "Surface":
        elements, components = self.flipped(scan, matches, job)
        matches = ElementTree.of(self.tree, elements, job).match(scan.points, job)
        return Surface(self.tree, self.vertices.anchors, elements, components, matches)


@dataclass(frozen=True)
class Surface:
    tree: Tree
    anchors: Array
    elements: Elements
    components: Array
    """The same number for the faces that are connected through edges."""
    matches: Array
    """Of the scan's points."""

    @classmethod
    def through(cls, support: Support, tree: Tree, anchors: Array, job: Job) -> "Surface":
        """Mesh a tree of distinct points. `anchors` has the scan's nearest point to each."""
        vertices = Vertices.of(support.scan, tree.points, anchors, job)
        _mark_far_strays(vertices, support.scan)
        draft = Draft.of(support, tree, vertices, Stars.of(vertices, tree, job), job)
        return draft.finished(support.scan, draft.searchable.match(support.scan.points, job), job)

    def faces_and_edges(self, names: Array) -> tuple[Array, Array]:
        """The faces and wires, with vertex i as `names[i]`. Ground faces up, a solid outward."""
        corners, is_face = self.elements.corners, self.elements.is_face
        faces = oriented_outward(self.tree.points, corners[is_face], self.components[is_face])
        return names[faces], names[corners[~is_face & (corners[:, 0] != corners[:, 1]), :2]]


def _mark_far_strays(vertices: Vertices, scan: Scan) -> None:
    """A vertex that is not of the scan, as from beyond a tile, may be nothing like its anchor."""
    offsets, traits = vertices.points - scan.points[vertices.anchors], vertices.traits
    heights = np.abs(np.einsum("ij,ij->i", offsets, traits.normals))
    gaps = np.maximum(np.linalg.norm(offsets, axis=1) / 4, FAR_OFF * traits.wire_radii)
    traits.is_lone[heights > gaps] = True
