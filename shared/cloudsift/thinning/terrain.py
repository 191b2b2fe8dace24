"""Thinning by the vertical distance to the Delaunay TIN of the kept points."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.links import Links
from cloudsift.core.naming import counted
from cloudsift.errors import CloudError
from cloudsift.operations.common import ROLES
from cloudsift.operations.parameters import rounded
from cloudsift.operations.request import Outcome, Request
from cloudsift.operations.rules import FOR_TERRAIN
from cloudsift.operations.thinners import LEAST_GAP_SPACINGS
from cloudsift.scores.neighbourly import neighbourly_halo
from cloudsift.spatial.geometry.region import Region
from cloudsift.spatial.geometry.sampling import influence
from cloudsift.spatial.mesh.tin.land import Land
from cloudsift.spatial.mesh.tin.lines import LineGraph
from cloudsift.spatial.mesh.tin.plan import STAGE, PlanTin
from cloudsift.spatial.mesh.tin.slivers import mend_slivers
from cloudsift.spatial.mesh.tin.voids import Cover, Voids
from cloudsift.thinning.account import Account
from cloudsift.thinning.constraints import Constraints, steering_halo
from cloudsift.thinning.fitting import approach, finish
from cloudsift.thinning.lines.chains import breaklines_of, faces_within, rings_of
from cloudsift.thinning.lines.draping import survey
from cloudsift.thinning.lines.preparing import has_lines, prepare_lines
from cloudsift.thinning.surface import thin_surface
from cloudsift.thinning.tin import Tin

OUTLINE_SHARE = 0.25  # of a budget, at most
NO_OUTLINE = (
    "the option keep or min_spacing leaves no room for the "
    "outline, so some faces may span voids: allow more points"
)


def thin(request: Request) -> Outcome:
    constraints = Constraints.of(request)
    tin = Tin.over_hull(constraints)
    if tin is None:
        if names := [
            name for name in FOR_TERRAIN if request.given.get(name) and name != "line_points"
        ]:
            raise CloudError(
                f"seen from above the points have no area, so there can be no {names[0]}"
            )
        request.note(
            "seen from above the points have no area, so 3D error stands in for height; if z is "
            "not up, set the option up"
        )
        return thin_surface(constraints, constraints.tolerance(), passes=0, held=[])
    points, job = constraints.points, request.job
    tolerance = constraints.tolerance()
    land, shore = Land.of(points, least_gap(request), job)
    voids, fixed, lines = voids_of(land, request), constraints.protected | tin.kept, None
    if has_lines(request):
        hull = np.flatnonzero(tin.kept)
        lines = prepare_lines(request, points[hull], land, voids, partial(survey, constraints))
        fixed = constraints.protected.copy()
        fixed[hull[corners_to_keep(points[hull], request)]] = True
        tin = Tin.over_hull(constraints, lines) or tin
    fixed[shore[outline_to_keep(voids, lines, int(fixed.sum()), request)]] = True
    tin.start(constraints.required(fixed))
    approach(tin, constraints, tolerance)
    finish(tin, constraints, tolerance)
    kept = tin.kept
    if not tolerance:
        constraints.fill(kept, constraints.budget or 0)
    account = Account(is_whole=True)
    outcome = Outcome(constraints.in_input_order(kept))
    account.add_errors(
        tin.errors, constraints.weights * (tin.heights.weights >= 1), request["tolerance"]
    )
    account.add_kept(constraints, kept, in_plan=True)
    account.report_to(request, obstacle(request))
    if needs_faces(request):
        rows = np.flatnonzero(kept)
        links = tin_links(points[rows], lines, voids, lambda: [points], request)
        outcome.mesh = links.renumbered(constraints.order[rows].take) if request["mesh"] else None
        outcome.line_vertices = links.line_vertices if request["line_points"] else None
    return outcome


def halo(request: Request) -> float:
    widest, least = request["max_spacing"], request["min_spacing"] or 0.0
    spaced = influence(widest, widest) if widest else 0.0
    return max(
        neighbourly_halo(request), spaced, 2 * least, least_gap(request), steering_halo(request)
    )


def obstacle(request: Request) -> str:
    """What may keep a point from being a vertex, and what the user can do about it."""
    cause = "some points share x and y" + " or lie on a line" * has_lines(request)
    return f"{cause}, and a TIN has one height there: thin only the ground, or use method=surface"


def needs_faces(request: Request) -> bool:
    """With lines, nothing else tells the area that is covered."""
    return bool(request["mesh"]) or has_lines(request)


def corners_to_keep(hull: Array, request: Request) -> Array:
    """Within a boundary the hull is not needed, but one corner stays so that a cloud is left."""
    order = np.lexsort(hull.T)
    return order[:1] if request["boundary"] else order


def least_gap(request: Request) -> float:
    return request["max_gap"] or rounded(LEAST_GAP_SPACINGS * request.point_spacing)


def voids_of(land: Land, request: Request) -> Voids:
    if request["boundary"] and request["max_gap"] is None:
        return Voids.spanned(land)
    voids = Voids.of(land, by_surroundings=request["max_gap"] is None)
    drawn = Region.of_all([request[name] for name in ROLES if request[name]])
    return voids.without(drawn) if drawn else voids


def outline_to_keep(voids: Voids, lines: LineGraph | None, fixed: int, request: Request) -> Array:
    """Rows of the shore: none, unless there is room for them all beside the `fixed` points."""
    corners, budget = voids.outline(lines, request.job), request.budget
    room = np.inf if budget is None else OUTLINE_SHARE * max(budget - fixed, 0)
    if len(corners) > (0 if request["min_spacing"] else room):
        request.notes += [NO_OUTLINE] * bool(request["mesh"])
        return corners[:0]
    if not needs_faces(request) and (cover := voids.own_cover()):
        _report(cover, request)
    return corners


def tin_links(
    vertices: Array,
    lines: LineGraph | None,
    voids: Voids,
    parts: Callable[[], Iterable[Array]],
    request: Request,
) -> Links:
    """`parts()` gives all the cloud's points, each part with neighbours next to each other."""
    if (tin := PlanTin.through(vertices, request.job, lines)) is None:
        return Links()
    return links_of(tin, lines, voids, parts, request)


def links_of(
    tin: PlanTin,
    lines: LineGraph | None,
    voids: Voids,
    parts: Callable[[], Iterable[Array]],
    request: Request,
) -> Links:
    """Its faces less the voids, with corners by the TIN's `order`. It records their area."""

    def occupied() -> Array:
        found = np.append(
            faces_within(tin, lines.level if lines else None), False
        )  # for points in no face
        for points in parts():
            found[tin.locate(points, request.job)[1]] = True
        return np.flatnonzero(found[:-1])

    job, is_inside = request.job, np.ones(len(tin.corners), np.bool_)
    if boundary := lines.boundary if lines else None:
        is_inside = job.call(STAGE, partial(faces_within, tin, boundary))
    if holes := lines.voids if lines else None:
        is_inside &= ~job.call(STAGE, partial(faces_within, tin, holes))
    is_inside &= ~mend_slivers(tin, _as_written(tin.points, request), job)
    cover = voids.cover(tin, is_inside, occupied, job)
    _report(cover, request)
    if not lines:
        return Links(cover.faces)
    links = Links(
        cover.faces,
        line_vertices=request.frame.backward(lines.points),
        breaklines=job.call(STAGE, partial(breaklines_of, tin, is_inside)),
        boundary=job.call(STAGE, partial(rings_of, tin, is_inside)) if boundary or holes else (),
    )
    return job.call(STAGE, links.without_unused)


def _as_written(points: Array, request: Request) -> Array:
    """The rows of a raster in degrees are straight only there."""
    units = request.frame.units
    return request.frame.backward(points) if units and units.geographic else points


def _report(cover: Cover, request: Request) -> None:
    request.statistics["area"] = {"covered": cover.covered_area, "open": cover.open_area}
    if cover.lone_points:
        request.statistics["points_on_no_face"] = cover.lone_points
        request.note(
            counted(
                cover.lone_points,
                "[n] point[s] [lies|lie] on no face of the TIN, as the gaps around [it|them] are "
                "wider than max_gap: raise it, or leave it out",
            )
        )
