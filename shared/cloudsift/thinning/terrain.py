"""Thinning by the vertical distance to the Delaunay TIN of the kept points."""

from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.request import Outcome, Request
from cloudsift.spatial.mesh.tin.plan import PlanTin
from cloudsift.spatial.mesh.tin.voids import Land, faces_on_land, outline
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.surface import thin_surface
from cloudsift.thinning.tin import Tin

OUTLINE_SHARE = 0.25  # of a budget, at most
NO_EDGES = np.empty((0, 2), np.int32)
NO_OUTLINE = "keep or min_spacing leaves no room for the outline, so some faces may span voids"


def thin(request: Request) -> Outcome:
    constraints = Constraints.of(request)
    tin = Tin.over_hull(constraints)
    if tin is None:
        request.note("seen from above the points have no area, so 3D error stands in for height")
        return thin_surface(constraints, passes=0, held=[])
    points, job, gap = constraints.tree.points, request.job, request["max_gap"]
    land, plan, tolerance = Land.of(points, gap, job), points * [1, 1, 0], constraints.tolerance()
    fixed = constraints.protected | tin.kept
    corners = land.shore[outline(points[land.shore], gap, partial(land.is_void, job=job), job)]
    if has_room(len(corners), int(fixed.sum()), request):
        fixed[corners] = True
    elif request["mesh"]:
        request.note(NO_OUTLINE)
    tin.start(constraints.required(plan, fixed))
    tin.refine(tolerance, most := constraints.budget or len(plan), last=not request["passes"])
    tin.polish(tolerance, most, request["passes"])
    if not tolerance:
        constraints.fill(tin.kept)
    outcome = constraints.account(plan, tin.kept, tin.errors, "points that share x and y")
    if request["mesh"]:
        outcome.mesh = constraints.tree.order[_faces(points, tin.kept, land, request)], NO_EDGES
    return outcome


def has_room(corners: int, fixed: int, request: Request) -> bool:
    """Whether the corners of the outline can be kept, beside the `fixed` points."""
    if corners and request["min_spacing"]:
        return False
    return request.budget is None or corners <= OUTLINE_SHARE * max(request.budget - fixed, 0)


def _faces(points: Array, kept: Array, land: Land, request: Request) -> Array:
    job, rows = request.job, np.flatnonzero(kept)
    tin = PlanTin.through(points[rows], job)
    assert tin is not None

    def occupied() -> Array:
        faces = tin.locate(points, job)[1]
        return faces[faces >= 0]

    return rows[
        faces_on_land(tin, points[rows], land.gap, partial(land.is_void, job=job), occupied)
    ]
