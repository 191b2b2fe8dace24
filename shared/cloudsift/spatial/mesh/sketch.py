"""Quick stand-ins for the mesh, to steer by or to draw."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.queue import MERIT_BITS
from cloudsift.spatial.mesh.stars import STAGE, Stars
from cloudsift.spatial.mesh.support import Support
from cloudsift.spatial.mesh.surface import Draft
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.mesh.voting import propose_faces
from cloudsift.spatial.mesh.wires import find_wires


def sketch(support: Support, tree: Tree, anchors: Array, least_votes: int, job: Job) -> Elements:
    """All proposed faces, though some overlap. `tree` has the scan's points at `anchors`."""
    vertices = Vertices.of(support.scan, tree.points, anchors, job)
    stars, is_bare = Stars.of(vertices, tree, job), np.ones(len(anchors), np.bool_)
    parts = []
    for agreed, disputed in propose_faces(support, vertices, stars, ~is_bare, job):
        parts += [agreed, disputed.faces[disputed.ranks >> MERIT_BITS <= 3 - least_votes]]
    faces = np.concatenate(parts)
    is_bare[faces] = False
    corners = np.concatenate(
        [faces, find_wires(support, tree, vertices, stars, np.flatnonzero(is_bare), job)]
    )
    return job.call(STAGE, lambda: Elements.sorted(corners, len(anchors))[0])


def sheets(support: Support, tree: Tree, anchors: Array, job: Job) -> Draft:
    """The mesh, but with scatter taken for a surface, as other software takes it."""
    vertices = Vertices.of(support.scan, tree.points, anchors, job)
    return Draft.of(
        support.roughly(), tree, vertices, Stars.of(vertices, tree, job), job, sheets=True
    )
