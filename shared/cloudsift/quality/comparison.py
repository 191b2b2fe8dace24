"""What `compare` checks before it measures, and what it says afterwards."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import CloudError
from cloudsift.operations.request import Request
from cloudsift.quality.report.record import Record
from cloudsift.quality.report.scene import Scene
from cloudsift.result import Mesh
from cloudsift.spatial.mesh.shape import Shape

UNRELATED_SPACINGS = 10


def scene_to_show(
    request: Request, record: Record, counts: list[int], is_ground: bool
) -> Scene | None:
    """None if no report is asked for, or the run brings exhibits of its own."""
    if not request["html"] or record.exhibits:
        return None
    return Scene.of(request, counts, is_ground, record.is_of_tin, record.sole_group)


def check_count(request: Request, count: int) -> None:
    if not count:
        raise CloudError("the thinned cloud has no points")
    if count > request.totals.points:
        request.note("the thinned cloud has more points than the original: are they swapped?")


def check_boundary(request: Request, record: Record, has_mesh: bool) -> None:
    if request.given.get("boundary") and not has_mesh and record.run is None:
        request.note(
            "errors are to a mesh through the kept points alone; the TIN of terrain also has "
            "vertices on the boundary, so give that as the option mesh to check it"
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


def admitted(request: Request, mesh: Mesh, box: Array) -> Shape:
    """Both the mesh and the original's `box` are in the working frame."""
    bounds = np.array([mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)])
    check_overlap(request, box, bounds, "the mesh and the original")
    given = Shape.given(mesh, request.job)
    request.statistics["mesh"] = mesh.counts() | {"is_tin": given.in_tin is not None}
    return given


def report_figures(request: Request, sides: Sequence[tuple[int, dict[str, Any]]]) -> None:
    """The count and figures of the thinned cloud, and perhaps those of a uniform sample."""
    request.statistics |= sides[0][1]
    for count, figures in sides[1:]:
        request.statistics["uniform"] = {"points": count, **figures}
    for name, title in (("thinned_to_original", "thinned cloud"), ("mesh_to_original", "mesh")):
        if request.statistics.get(name, 0) > UNRELATED_SPACINGS / 4 * request.point_spacing:
            request.note(f"the {title} lies off the original: are they of the same survey?")
