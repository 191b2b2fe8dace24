"""The steps from the options `breaklines` and `boundary` to a `LineGraph`, and their warnings."""

from collections.abc import Callable

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.operations.request import Request
from cloudsift.spatial.geometry.region import Region
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.land import CELLS_IN_GAP, Land
from cloudsift.spatial.mesh.tin.lines import LineGraph
from cloudsift.spatial.mesh.tin.mesh import BOUNDARY, BREAKLINE
from cloudsift.spatial.mesh.tin.plan import PlanTin
from cloudsift.spatial.mesh.tin.predicates import SPAN, Lattice
from cloudsift.spatial.mesh.tin.voids import Voids
from cloudsift.thinning.lines.draping import Ground, across_gaps, samples_along, simplified
from cloudsift.thinning.lines.noding import Noded, check_crossings, node
from cloudsift.thinning.lines.segments import Segments

FRAME = 0.05  # of a boundary's width: how far around it the triangulation reaches
OVERLAP = 8 / SPAN  # of that width: how far breaklines run past it, so that they surely cross
NEAR = 1.5 / CELLS_IN_GAP  # in gaps; a place with no point this near is in an empty cell
FAR = 4.0  # in drape tolerances, above or below all of the nearest points
PLACES_NAMED = 3

# As `draping.survey`, for the whole cloud.
Survey = Callable[[Array], tuple[Ground, float]]


def has_lines(request: Request) -> bool:
    return bool(request["breaklines"] or request["boundary"])


def prepare_lines(
    request: Request, hull: Array, land: Land, voids: Voids, survey: Survey
) -> LineGraph | None:
    """`hull` has the corners of the cloud's. None if no line is left on the cloud."""
    boundary = Region(request["boundary"].geometries[0]) if request["boundary"] else None
    segments = _on_the_site(request, hull, boundary, land.gap)
    if not segments.lengths.any():
        return None
    check_crossings(segments, request.job)
    assert voids.shore is not None  # the hull is shore, and has an area
    segments = _draped(request, segments, voids.shore, land.gap, survey)
    places = np.concatenate([hull, segments.ends.reshape(-1, 3)])
    low, high = places.min(axis=0), places.max(axis=0)
    frame = np.empty((0, 3))
    if boundary:
        low, high = np.array([low, high]) + FRAME * (high - low)[:2].max() * np.array([[-1], [1]])
        middle = np.median(places[:, 2])
        frame = np.array([(x, y, middle) for x in (low[0], high[0]) for y in (low[1], high[1])])
    lattice = Lattice.around(np.array([low, high])[:, :2])
    noded = node(segments, lattice, request.job)
    if not len(noded.edges):
        return None
    _note_conflicts(request, noded)
    tree = Tree.build(np.concatenate([noded.points, frame]), request.job)
    edges = np.argsort(tree.order)[noded.edges]
    rows = np.argsort(edges[:, 0], kind="stable")
    return LineGraph(tree.points, edges[rows], noded.kinds[rows], lattice, boundary)


def _on_the_site(request: Request, hull: Array, boundary: Region | None, gap: float) -> Segments:
    shapely, parts = require("shapely"), list[Segments]()
    if boundary:
        rings = shapely.get_rings(shapely.get_parts(boundary.polygon))
        parts.append(Segments.of(rings, BOUNDARY))
        site, margin = boundary.polygon, OVERLAP * np.ptp(parts[0].ends[:, 0, :2], axis=0).max()
    else:
        site, margin = shapely.multipoints(hull[:, :2]).convex_hull, gap
    if request["breaklines"]:
        drawn = Segments.of(request["breaklines"].geometries, BREAKLINE).distinct()
        parts.append(drawn.within(site.buffer(margin, join_style="mitre")))
        if (lost := 1 - parts[-1].lengths.sum() / (drawn.lengths.sum() or 1)) > 1e-6:
            where = "outside the boundary" if boundary else "beyond the cloud"
            request.note(f"{lost:.1%} of the breaklines' length lies {where}, and was left out")
    return Segments.joined(parts).distinct()


def _draped(
    request: Request, segments: Segments, shore: PlanTin, gap: float, survey: Survey
) -> Segments:
    samples, rows = samples_along(segments, request.point_spacing)
    (ground, tolerance), is_held = survey(samples), segments.is_held[rows]
    is_near = ground.distances <= NEAR * gap
    checked = np.flatnonzero(is_near & is_held)
    z = samples[checked, 2]
    misses = np.maximum(ground.lowest[checked] - z, z - ground.highest[checked])
    if (is_far := misses > FAR * tolerance).any():
        request.note(
            f"{len(np.unique(rows[checked[is_far]])):,} segments lie above or below the scanned "
            f"ground, by up to {_length(request, misses.max())}, "
            f"at {_places(request, samples[checked[is_far]], misses[is_far])}: "
            "check their heights and their datum"
        )
    samples[is_near & ~is_held, 2] = ground.heights[is_near & ~is_held]
    if len(far := np.flatnonzero(~is_near & ~is_held)):
        samples[far, 2], beyond = across_gaps(samples[far], shore, request.job)
        if beyond.max() > 2 * gap:
            request.note(
                f"the lines run up to {_length(request, beyond.max())} beyond the cloud, at "
                f"{_places(request, samples[far[[beyond.argmax()]]], np.ones(1))}; "
                "there they take the height of the nearest point"
            )
    draped = simplified(samples[~is_held], rows[~is_held], segments.kinds, tolerance)
    return Segments.joined([segments.at(segments.is_held), draped])


def _note_conflicts(request: Request, noded: Noded) -> None:
    differences = noded.highest - noded.lowest
    rows = np.flatnonzero(differences > max(request.resolution, request.point_spacing / 1000))
    if len(rows):
        request.statistics["height_conflicts"] = len(rows)
        request.note(
            f"lines meet with two heights at {len(rows):,} places, which differ by up to "
            f"{_length(request, differences.max())}, "
            f"at {_places(request, noded.points[rows], differences[rows])}; "
            "the TIN passes midway between them"
        )


def _length(request: Request, value: float) -> str:
    return f"{value:.3g} {request.statistics.get('units', '')}".strip()


def _places(request: Request, xyz: Array, sizes: Array) -> str:
    """Those of the greatest sizes, in the cloud's own coordinates."""
    digits = 7 if request.frame.projection else 2
    worst = request.frame.backward(xyz[np.argsort(-sizes, kind="stable")[: 4 * PLACES_NAMED]])
    named = dict.fromkeys(f"({x:.{digits}f}, {y:.{digits}f})" for x, y, _ in worst)
    return ", ".join(list(named)[:PLACES_NAMED])
