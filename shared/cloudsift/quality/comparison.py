"""The `compare` operation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.errors import CloudError
from cloudsift.operations.catalog import find
from cloudsift.operations.request import Outcome, Request
from cloudsift.quality.ground import count_stacked, is_height_field, named_as_ground, upward
from cloudsift.quality.measures import Original, figures_of, measure_against
from cloudsift.quality.regions import saliency_ratio
from cloudsift.quality.report.excerpting import excerpt_of_comparison
from cloudsift.quality.report.exhibit import Exhibit
from cloudsift.quality.report.fit import Fit
from cloudsift.quality.report.page import report_page
from cloudsift.quality.report.record import Record
from cloudsift.quality.report.scene import Scene
from cloudsift.quality.volumes import Ground
from cloudsift.result import Mesh
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.given import GivenMesh

UNRELATED_SPACINGS = 10


def compare(request: Request) -> Outcome:
    job, cloud = request.job, request["thinned"]
    check_count(request, len(cloud))
    tree, thinned = Tree.build(request.xyz, job), Tree.build(cloud.xyz, job)
    box = tree.boxes[-1].reshape(2, 3)
    check_overlap(request, box, thinned.boxes[-1].reshape(2, 3))
    given = admitted(request, request["mesh"], box) if request["mesh"] else None
    original = Original.of(tree, request.cloud.colours(), job)
    record, ground, counts = Record.of(cloud), None, [len(cloud)]
    if record.is_of_terrain or is_ground(request, request["classes"]):
        ground = Ground.of(tree.points, request.point_spacing, upward(request.cloud), job)
    check_boundary(request, record, given is not None)
    sides = [measure_against(original, thinned, cloud.colours(), job, ground, given, record.tin)]
    if request["uniform"] or request["html"]:
        even = Tree.build(request.xyz[uniform_sample(request, len(cloud))], job)
        sides.append(measure_against(original, even, None, job, ground))
        counts.append(len(even.points))
    figures = [figures_of([each.tallies], count) for each, count in zip(sides, counts, strict=True)]
    report_figures(request, list(zip(counts, figures, strict=True)))
    if request["salient_region"]:
        request.statistics["saliency_ratio"] = _saliency_ratios(request, cloud)
    errors = put_back(sides[0].errors, tree.order, job)
    outcome = Outcome(fields={"SurfaceError": errors}, thinned_points=len(cloud))
    if request["html"]:
        exhibit = None
        if scene := scene_to_show(request, record, counts, ground is not None):
            fits = [Fit.of(each, scene.by_height) for each in sides]
            part = excerpt_of_comparison(scene, original, ground, fits, record.reference, job)
            exhibit = Exhibit.of(scene, [part], 0 if record.sole_group else None)
        outcome.outputs["html"] = report_page(request, cloud, exhibit)
    return outcome


def is_ground(request: Request, classes: Sequence[int] | None) -> bool:
    xyz, spacing = request.xyz, request.point_spacing
    return named_as_ground(classes) or is_height_field(
        [request.job.call("measuring errors", lambda: count_stacked(xyz, spacing, len(xyz)))]
    )


def scene_to_show(
    request: Request, record: Record, counts: list[int], is_ground: bool
) -> Scene | None:
    """None if no report is asked for, or the run brings exhibits of its own."""
    if not request["html"] or record.exhibits:
        return None
    return Scene.of(request, counts, is_ground, record.is_of_terrain, record.sole_group)


def check_count(request: Request, count: int) -> None:
    if not count:
        raise CloudError("the thinned cloud has no points")
    if count > request.totals.points:
        request.note("the thinned cloud has more points than the original: are they swapped?")


def check_boundary(request: Request, record: Record, has_mesh: bool) -> None:
    if request.given.get("boundary") and not has_mesh and record.run is None:
        request.note(
            "errors are to a mesh through the kept points alone; the TIN of terrain also has "
            "vertices on the boundary, so give that as mesh to check it"
        )


def check_overlap(
    request: Request, original: Array, other: Array, both: str = "the clouds"
) -> None:
    """By their bounds."""
    apart = float(np.maximum(original[0] - other[1], other[0] - original[1]).max())
    if apart > UNRELATED_SPACINGS * request.point_spacing:
        raise CloudError(
            f"{both} do not overlap (they lie {apart:.4g} apart): "
            "check that they are of the same survey, in the same coordinates"
        )


def admitted(request: Request, mesh: Mesh, box: Array) -> GivenMesh:
    """Both the mesh and the original's `box` are in the working frame."""
    bounds = np.array([mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)])
    check_overlap(request, box, bounds, "the mesh and the original")
    given = GivenMesh.of(mesh, request.job)
    request.statistics["mesh"] = mesh.counts() | {"is_tin": given.in_tin is not None}
    return given


def uniform_sample(request: Request, count: int) -> Array:
    uniform = request.another(find("thin", "spacing"))
    uniform.budget = min(count, request.totals.points)
    kept = uniform.carry_out().kept
    assert kept is not None
    return kept


def report_figures(request: Request, sides: Sequence[tuple[int, dict[str, Any]]]) -> None:
    """The count and figures of the thinned cloud, and perhaps those of a uniform sample."""
    request.statistics |= sides[0][1]
    for count, figures in sides[1:]:
        request.statistics["uniform"] = {"points": count, **figures}
    for name, title in (("thinned_to_original", "thinned cloud"), ("mesh_to_original", "mesh")):
        if request.statistics.get(name, 0) > UNRELATED_SPACINGS / 4 * request.point_spacing:
            request.note(f"the {title} lies off the original: are they of the same survey?")


def _saliency_ratios(request: Request, thinned: Cloud) -> dict[str, float | None]:
    """Both clouds are scored with the original's values."""
    before = request.another(find("score", "saliency"))
    scores = before.carry_out().fields["Saliency"]
    after = request.another(before.operation, thinned, **before.values_used())
    return {
        "original": saliency_ratio(request, request.xyz, scores),
        "thinned": saliency_ratio(request, thinned.xyz, after.carry_out().fields["Saliency"]),
    }
