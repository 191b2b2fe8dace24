"""The steps from the options `breaklines` and `boundary` to a `LineGraph`, and their warnings."""

from functools import partial
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.naming import counted
from cloudsift.core.units import Units
from cloudsift.operations.common import lines_among
from cloudsift.operations.request import Request
from cloudsift.spatial.geometry.region import Region, polygons_in
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.land import Land
from cloudsift.spatial.mesh.tin.lines import LineGraph
from cloudsift.spatial.mesh.tin.mesh import BOUNDARY, BREAKLINE, LEVEL
from cloudsift.spatial.mesh.tin.predicates import Lattice, least_width
from cloudsift.spatial.mesh.tin.voids import Voids
from cloudsift.thinning.lines.aligning import aligned
from cloudsift.thinning.lines.draping import STAGE, across_gaps, samples_along, simplified
from cloudsift.thinning.lines.levels import Levels
from cloudsift.thinning.lines.noding import Noded, node
from cloudsift.thinning.lines.segments import Segments, outlines_of
from cloudsift.thinning.lines.site import NEAR, Site, Survey, as_length, as_places_named

FRAME = 0.05  # of a boundary's width: how far around it the triangulation reaches
ALONG = 0.002  # in metres: what is left between two lines after each is rounded to millimetres
ALONG_IN_SPACINGS = 0.1  # at most, for a small object
CLEARANCE = 0.005  # of that distance: lines that come this near touch
# In metres. A piece of a line this long, written in degrees, strays this far up to latitude 75°.
LONGEST_IN_DEGREES, BEND_IN_DEGREES = 10.0, 2e-5
WALL = 5  # in those distances: the width of the step between two levels
FAR = 4.0  # in drape tolerances, above or below all of the nearest points
ON_THE_GROUND = 0.9  # the share of a line at height 0 that must be, for that to be a height


def has_lines(request: Request) -> bool:
    return bool(lines_among(request.given))


def prepare_lines(
    request: Request, hull: Array, land: Land, voids: Voids, survey: Survey
) -> LineGraph | None:
    """`hull` has the corners of the cloud's. None if no line is left on the cloud."""
    assert voids.shore is not None  # the hull is shore, and has an area
    site = Site(np.array([hull.min(axis=0), hull.max(axis=0)]), voids.shore, land.gap, survey)
    boundary = Region(request["boundary"].geometries[0]) if request["boundary"] else None
    job, units = request.job, request.frame.units or Units.named("m")
    along = min(ALONG / units.working, ALONG_IN_SPACINGS * request.point_spacing)
    outline = (
        boundary.polygon if boundary else require("shapely").multipoints(hull[:, :2]).convex_hull
    )
    # A polygon that is cut off reaches a little past the hull, so that no point lies on the cut.
    area = outline if boundary else outline.buffer(request.point_spacing, join_style="mitre")
    holes = _union(area & request["voids"].geometries[0]) if request["voids"] else None
    levels = Levels.of(request, area - holes if holes else area, site, WALL * along)
    level = _union(*levels.polygons)
    parts = [levels.outlines(), *([Segments.of(outlines_of(holes), BOUNDARY)] if holes else [])]
    if boundary:
        parts.append(_with_heights(request, "boundary", outlines_of(outline), site))
    if request["breaklines"]:
        parts.append(_breaklines(request, outline, _union(holes, level), site, along))
    segments = job.call(STAGE, Segments.joined(parts).distinct)
    if not segments.lengths.any():
        return None
    frame = _frame_around(np.concatenate([hull, segments.ends.reshape(-1, 3)]))
    bend = BEND_IN_DEGREES if units.geographic else 0
    clearance = max(CLEARANCE * along, least_width(frame), 2 * bend)
    segments = aligned(segments, along, clearance, job)
    if units.geographic:
        segments = segments.no_longer_than(LONGEST_IN_DEGREES, segments.kinds & BOUNDARY == 0)
    noded = node(_draped(request, segments, site), clearance, job)
    if not len(noded.edges):
        return None
    _note_conflicts(request, noded)
    points = noded.points
    if boundary:
        middle = np.median(np.append(hull[:, 2], points[:, 2]))
        points = np.concatenate([points, np.column_stack([frame, np.full(4, middle)])])
    lattice, tree = Lattice.around(np.concatenate([hull, points])[:, :2]), Tree.build(points, job)
    lattice = lattice._replace(unit=max(lattice.unit, bend))
    edges = np.argsort(tree.order)[noded.edges]
    rows = np.argsort(edges[:, 0], kind="stable")
    regions = (Region(each) if each else None for each in (holes, level))
    return LineGraph(tree.points, edges[rows], noded.kinds[rows], lattice, boundary, *regions)


def _union(*areas: Any) -> Any:
    """Of their polygons. It is empty, and so false, if there are none."""
    return require("shapely").union_all(polygons_in(np.array([None, *areas], object))[0])


def _frame_around(xyz: Array) -> Array:
    """Its four corners, in plan."""
    box = np.array([xyz[:, :2].min(axis=0), xyz[:, :2].max(axis=0)])
    box += FRAME * np.ptp(box, axis=0).max() * np.array([[-1], [1]])
    return np.array([(x, y) for x in box[:, 0] for y in box[:, 1]])


def _breaklines(
    request: Request, outline: Any, drawn_over: Any, site: Site, along: float
) -> Segments:
    """They run a little past a boundary, so that those `along` it stay whole.

    They stop short of the polygons that are `drawn_over` them, which stay level or open.
    """
    job, margin = request.job, 1.1 * along if request["boundary"] else site.gap
    drawn = _with_heights(request, "breaklines", request["breaklines"].geometries, site)
    drawn = job.call(STAGE, drawn.distinct)
    area = job.call(STAGE, partial(outline.buffer, margin, join_style="mitre"))
    found = drawn.within(area, job)
    if (lost := 1 - found.lengths.sum() / (drawn.lengths.sum() or 1)) > 1e-6:
        where = "outside the boundary" if request["boundary"] else "beyond the cloud"
        request.note(f"{lost:.1%} of the breaklines' length lies {where}, and was left out")
    if drawn_over and (rest := area.envelope - drawn_over.buffer(WALL * along, join_style="mitre")):
        return found.within(rest, job)
    return found


def _with_heights(request: Request, option: str, lines: Array, site: Site) -> Segments:
    """Programs write 0 where they know no height, so a line at 0 is held only if the ground is."""
    shapely, kind = require("shapely"), BOUNDARY if option == "boundary" else BREAKLINE
    xyz, owners = shapely.get_coordinates(lines, include_z=True, return_index=True)
    has_zero, has_other = (
        np.bincount(owners[each], minlength=len(lines)) > 0
        for each in (xyz[:, 2] == 0, abs(xyz[:, 2]) > 0)
    )
    if not len(level := np.flatnonzero(has_zero & ~has_other)):
        return Segments.of(lines, kind)
    flat = shapely.force_2d(lines[level])
    samples, rows = samples_along(Segments.of(flat, kind), request.point_spacing, site.box)
    owners = np.repeat(np.arange(len(flat)), shapely.get_num_coordinates(flat) - 1)[rows]
    ground, tolerance = site.survey(samples, f"checking the heights of the {option}")
    is_near = ground.distances <= NEAR * site.gap
    is_on = is_near & (ground.misses(samples[:, 2]) <= FAR * tolerance)
    is_draped = np.bincount(owners, is_on) <= ON_THE_GROUND * np.bincount(owners, is_near)
    if is_draped.any():
        request.note(
            counted(
                is_draped.sum(),
                f"{request[option].name}: [n] line[s] [is|are] at the height 0 where the ground is "
                f"not, and [is|are] taken to have no heights",
            )
        )
    lines = lines.copy()
    lines[level[is_draped]] = flat[is_draped]
    return Segments.of(lines, kind)


def _draped(request: Request, segments: Segments, site: Site) -> Segments:
    job = request.job
    samples, rows = job.call(
        STAGE, partial(samples_along, segments, request.point_spacing, site.box)
    )
    (ground, tolerance), is_held = site.survey(samples, STAGE), segments.is_held[rows]
    is_near, misses = ground.distances <= NEAR * site.gap, ground.misses(samples[:, 2])
    is_surveyed = is_held & (segments.kinds[rows] & LEVEL == 0)
    if (is_far := is_near & is_surveyed & (misses > FAR * tolerance)).any():
        request.note(
            counted(
                len(np.unique(rows[is_far])),
                f"[n] segment[s] [lies|lie] above or below the scanned "
                f"ground, by up to {as_length(request, misses[is_far].max())}, "
                f"at {as_places_named(request, samples[is_far], misses[is_far])}: "
                "check their heights and their datum",
            )
        )
    samples[is_near & ~is_held, 2] = ground.heights[is_near & ~is_held]
    if len(far := np.flatnonzero(~is_near & ~is_held)):
        samples[far, 2], beyond = across_gaps(samples[far], site.shore, job)
        if beyond.max() > 2 * site.gap:
            request.note(
                f"the lines run up to {as_length(request, beyond.max())} beyond the cloud, at "
                f"{as_places_named(request, samples[far[[beyond.argmax()]]], np.ones(1))}; "
                "there they take the height of the nearest point"
            )
    simplify = partial(simplified, samples[~is_held], rows[~is_held], segments.kinds, tolerance)
    return Segments.joined([segments.at(segments.is_held), job.call(STAGE, simplify)])


def _note_conflicts(request: Request, noded: Noded) -> None:
    differences = noded.highest - noded.lowest
    rows = np.flatnonzero(differences > max(request.resolution, request.point_spacing / 1000))
    if len(rows):
        request.statistics["height_conflicts"] = len(rows)
        request.note(
            counted(
                len(rows),
                f"lines meet with two heights at [n] place[s], which differ by up to "
                f"{as_length(request, differences.max())}, "
                f"at {as_places_named(request, noded.points[rows], differences[rows])}; "
                "the TIN passes midway between them",
            )
        )
