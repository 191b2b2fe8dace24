"""The `segment` operation."""

from dataclasses import replace
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.request import Outcome, Request
from cloudsift.operations.segmenting import CURVATURE_FIELDS, FINE_NEIGHBOURS, SEGMENT
from cloudsift.segmentation.classes import BOUNDARY, EDGE, SURFACE, Patches
from cloudsift.segmentation.directions import principal_fields
from cloudsift.segmentation.intersections import intersect
from cloudsift.segmentation.regions import grow_regions, rejoin
from cloudsift.segmentation.small_faces import add_small_faces
from cloudsift.segmentation.table import segment_table
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.index.tree import Tree

FEWEST_FOR_A_PLANE = 4


def segment(request: Request) -> Outcome:
    job = request.job
    tree, patches, classes = _classified(request)
    labels = grow_regions(patches, classes, request["min_points"], job)
    anchors = rejoin(patches, labels, job)
    if _fine_neighbours(request) >= FEWEST_FOR_A_PLANE and (anchors < 0).any():
        loose = np.flatnonzero(anchors < 0)
        sizes = request["fine_neighbours"], request["min_points"]
        labels = add_small_faces(patches, classes, labels, loose, *sizes, job)
        anchors = rejoin(patches, labels, job, anchors)
    xyz, about = intersect(patches, labels, anchors, request["min_angle"], job)
    fields = {"Segment": np.where(anchors < 0, 0, labels[anchors]), "SurfaceClass": classes}
    if request["curvatures"]:
        names = (field.name for field in CURVATURE_FIELDS)
        table = principal_fields(patches, job)
        for directions in (table[:, 2:5], table[:, 5:]):
            directions[:] = request.frame.upright.turned_back(directions)
        fields.update(zip(names, table.T, strict=True))
    del patches

    counts = np.bincount(classes, minlength=3).tolist()
    request.statistics |= {
        "segments": int(labels.max()),
        "surface_points": counts[SURFACE],
        "edge_points": counts[EDGE],
        "boundary_points": counts[BOUNDARY],
        "points_in_no_segment": int((anchors < 0).sum()),
        "intersection_points": len(xyz),
        "corners": int(about["Corner"].sum()),
    }
    about["EdgePoint"] = tree.order[about["EdgePoint"]].astype(np.uint32)
    made = replace(request.cloud, xyz=xyz, loaders={}).with_attributes(about)
    outputs: dict[str, object] = {"intersections": made}
    if request["table"]:
        fit = partial(segment_table, tree.points, fields["Segment"], request.frame)
        outputs["table"] = job.call("fitting segments", fit)
    fields = {name: put_back(values, tree.order, job) for name, values in fields.items()}
    return Outcome(fields=fields, outputs=outputs)


def edges_and_boundaries(request: Request) -> Array:
    """A mask over the points of any request, by the defaults of `segment`."""
    tree, _, classes = _classified(request.another(SEGMENT))
    return put_back(classes != SURFACE, tree.order, request.job)


def _fine_neighbours(request: Request) -> int:
    if request["fine_neighbours"] is None:
        chosen = request.given.keys() & {"neighbours", "edge_variance"}
        request["fine_neighbours"] = 0 if chosen else FINE_NEIGHBOURS
    return request["fine_neighbours"]


def _classified(request: Request) -> tuple[Tree, Patches, Array]:
    tree = Tree.build(request.xyz, request.job)
    patches = Patches.of(tree, request["neighbours"], request.job)
    return (
        tree,
        patches,
        patches.classify(request["edge_variance"], request["boundary"], request.job),
    )
