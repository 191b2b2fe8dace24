"""Quick stand-ins for the mesh, to steer by or to draw."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.queue import COST_BITS
from cloudsift.spatial.mesh.stars import STAGE, Stars
from cloudsift.spatial.mesh.support import Support
from cloudsift.spatial.mesh.surface import Draft
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.mesh.voting import propose_faces
from cloudsift.spatial.mesh.wires import find_wires


def sketch(support: Support, tree: Tree, anchors: Array, least_votes: int, job: Job) -> Elements:
    """All faces with so many votes, though some overlap. `tree` has the points at `anchors`."""
    vertices = Vertices.of(support.scan, tree.points, anchors, job)
    stars = Stars.of(vertices, tree, job)
    parts = []
    for agreed, disputed in propose_faces(support, vertices, stars, job):
        parts += [agreed, disputed.faces[disputed.ranks >> COST_BITS <= 3 - least_votes]]
    faces = np.concatenate(parts)
    is_faceless = np.ones(len(anchors), np.bool_)
    is_faceless[faces] = False
    wires = find_wires(support, tree, vertices, stars, np.flatnonzero(is_faceless), job)
    corners = np.concatenate([faces, wires])
    return job.call(STAGE, lambda: Elements.sorted(corners, len(anchors))[0])


def rough_draft(support: Support, tree: Tree, anchors: Array, job: Job) -> Draft:
    """The mesh, but with only the smallest holes closed."""
    vertices = Vertices.of(support.scan, tree.points, anchors, job)
    stars = Stars.of(vertices, tree, job)
    return Draft.of(support.roughly(), tree, vertices, stars, job, ear_rounds=1)
