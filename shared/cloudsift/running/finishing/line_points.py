"""The vertices of a TIN's lines as points of the output, for a program that builds its own TIN."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.links import LinePoints
from cloudsift.operations.request import Request
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.tree import Tree


def beside_kept(vertices: Array, kept: Array, index: Array, request: Request) -> LinePoints:
    """`vertices` are in the cloud's coordinates; `kept` in the working frame, at this `index`."""
    if not len(vertices):
        return LinePoints()
    tree, queries = Tree.build(kept, request.job), request.frame.forward(vertices)
    nearest = k_nearest(tree, np.ascontiguousarray(queries), 1, request.job)[:, 0]
    return LinePoints(vertices, index[tree.order[nearest]])
