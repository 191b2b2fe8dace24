"""The vertices of a TIN's lines as points of the output, for a program that builds its own TIN."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.links import LinePoints
from cloudsift.operations.common import lines_among
from cloudsift.operations.declaration import Operation
from cloudsift.operations.request import Request
from cloudsift.operations.rules import groups_of
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.tree import Tree


def beside_kept(vertices: Array, kept: Array, index: Array, request: Request) -> LinePoints:
    """`vertices` are in the cloud's coordinates; `kept` in the working frame, at this `index`."""
    if not len(vertices):
        return LinePoints()
    tree, queries = Tree.build(kept, request.job), request.frame.forward(vertices)
    nearest = k_nearest(tree, np.ascontiguousarray(queries), 1, request.job)[:, 0]
    return LinePoints(vertices, index[tree.order[nearest]])


def lacking_note(operation: Operation, given: Mapping[str, Any]) -> list[str]:
    """The warning for an output that is to stand for the TIN, if it lacks the lines' vertices."""
    lines = lines_among(given) if operation.verb == "thin" else []
    if not lines or given.get("line_points"):
        return []
    if all(group.operation.name != "terrain" for group in groups_of(operation, given)):
        return []
    return [
        f"the output cloud lacks the vertices of the {' and the '.join(lines)}, so a TIN built "
        "from it alone has larger errors: --line-points (the option line_points) adds them"
    ]
