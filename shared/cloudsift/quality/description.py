"""What a cloud is like: the parameter analysis of Eickeler and Borrmann (2019, section 4)."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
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
    found["coordinate_system"] = system_named(request.cloud)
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


def system_named(cloud: Cloud) -> str:
    """Its coordinate system, for a person to read."""
    if not cloud.crs:
        return "GeoTIFF keys that name no known system" if cloud.geo_keys else "not stated"
    pyproj = require("pyproj")
    try:
        crs = pyproj.CRS(cloud.crs)
    except pyproj.exceptions.CRSError:
        return "stated, but not understood"
    # The codes that it states: a search of the database would be slow, and a guess.
    parts = [each.source_crs if each.is_bound else each for each in crs.sub_crs_list or [crs]]
    codes = [each.to_json_dict().get("id") for each in parts]
    listed = " + ".join(f"{each['authority']}:{each['code']}" for each in codes if each)
    return crs.name + f" ({listed})" * bool(listed)


def totals_of(files: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """What is true of a survey, from what `describe` found in each of its files, by name."""
    filled = [each for each in files.values() if each["min"]]
    found: dict[str, Any] = {"points": sum(each["points"] for each in files.values())}
    for name, end in (("min", np.min), ("max", np.max)):
        found[name] = end([each[name] for each in filled], axis=0).tolist() if filled else None
    systems = dict.fromkeys(each["coordinate_system"] for each in files.values())
    found["coordinate_system"] = "; ".join(systems)
    if classes := sum((Counter(each.get("classes", {})) for each in filled), Counter[str]()):
        found["classes"] = dict(sorted(classes.items(), key=lambda pair: float(pair[0])))
    listed = ("points", "min", "max", "point_spacing", *["coordinate_system"] * (len(systems) > 1))
    found["files"] = {
        name: {key: each[key] for key in listed if key in each} for name, each in files.items()
    }
    return found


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
