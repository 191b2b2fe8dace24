"""The points that a mesh joins."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.mesh.scan import Scan, Traits


class Vertices(NamedTuple):
    """Distinct points in tree order, in a form that kernels take."""

    points: Array
    anchors: Array
    """The index of the scan's nearest point to each: the vertex itself, if it is from the scan."""
    traits: Traits
    """The scan's, at the anchors."""
    hashes: Array
    """Of the coordinates. They break ties."""

    @classmethod
    def of(cls, scan: Scan, points: Array, anchors: Array, job: Job) -> "Vertices":
        traits = scan.traits.at(anchors, job)
        return cls(points, anchors.astype(np.int32, copy=False), traits, hash_rows(points, job))

    def at(self, rows: Array, job: Job) -> "Vertices":
        points = self.points.take(rows, axis=0)
        return Vertices(points, self.anchors[rows], self.traits.at(rows, job), self.hashes[rows])
