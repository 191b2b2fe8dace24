"""What a cloud is like: the parameter analysis of Eickeler and Borrmann (2019, section 4)."""

from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.request import Outcome, Request
from cloudsift.scores.information import NEIGHBOURS
from cloudsift.spatial.index.bounds import bounds
from cloudsift.spatial.index.neighbours import over_neighbours
from cloudsift.spatial.index.tree import Tree

HISTOGRAM_BINS = 20


def describe(request: Request) -> Outcome:
    found: dict[str, Any] = {"points": len(request.xyz), "min": None, "max": None}
    if len(request.xyz):
        found["min"], found["max"] = (
            [float(f"{value:.14g}") for value in each]
            for each in bounds(request.frame.backward(request.xyz), request.job)
        )
    found["attributes"] = list(request.cloud.loaders)
    if (classes := request.cloud.get("Classification")) is not None and classes.dtype.kind != "O":
        codes, counts = np.unique(classes, return_counts=True)
        found["classes"] = {
            f"{code:g}": int(count) for code, count in zip(codes, counts, strict=True)
        }
    if len(request.xyz) > 1:
        tree = Tree.build(request.xyz, request.job)
        found["point_spacing"] = request.point_spacing
        found["duplicates"] = int(np.count_nonzero(~tree.first_of_equals()))
        found["neighbour_distance"] = _neighbour_distances(request, tree)
    request.statistics = found | request.statistics
    return Outcome()


def _neighbour_distances(request: Request, tree: Tree) -> dict[str, Any]:
    """Of each point's mean distance to its five nearest. The last bin takes all that is beyond."""
    means = np.empty(len(tree.points))

    def work(part: slice, found: Array) -> None:
        offsets = tree.points[found[:, 1:]] - tree.points[part, None]
        means[part] = np.sqrt(np.einsum("ijk,ijk->ij", offsets, offsets)).mean(axis=1)

    over_neighbours(tree, tree.points, NEIGHBOURS + 1, "finding neighbours", work, request.job)
    top = float(np.percentile(means, 99)) or 1.0
    counts, edges = np.histogram(np.minimum(means, top), HISTOGRAM_BINS, (0, top))
    return {
        "least": float(means.min()),
        "mean": float(means.mean()),
        "largest": float(means.max()),
        "histogram": {"edges": edges.tolist(), "counts": counts.tolist()},
    }
