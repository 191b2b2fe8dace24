"""The points that a mesh joins."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.mesh.scan import Scan


class Vertices(NamedTuple):
    """Distinct points in tree order, in a form that kernels take."""

    points: Array
    anchors: Array
    """The position in the scan of each, or of the scan's nearest point."""
    traits: Array
    """The scan's, at the anchors."""
    hashes: Array

    @classmethod
    def of(cls, scan: Scan, points: Array, anchors: Array, job: Job) -> "Vertices":
        traits = scan.traits.take(anchors, axis=0)
        return cls(points, anchors.astype(np.int32, copy=False), traits, hash_rows(points, job))
