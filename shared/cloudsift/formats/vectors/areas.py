"""The area that polygons and closed lines enclose."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cloudsift.core.arrays import Array, as_places
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.naming import counted
from cloudsift.errors import FileError
from cloudsift.formats.vectors.geometries import line_strings
from cloudsift.formats.vectors.lines import STAGE, Lines, Role
from cloudsift.spatial.geometry import crossings
from cloudsift.spatial.geometry.region import polygons_in, prepared_copy

LEVEL = 0.05  # in the unit of the heights


class _Enclosure(NamedTuple):
    lines: Lines
    """With their ends joined."""
    area: Any
    polygons: Array
    """Those that add to the area, each with its own holes but not with those of other lines."""
    drawn_as: Array
    """The number of each one's line, or -1 if several lines form it."""


def enclosed_area(lines: Lines, gap: float, notes: list[str], job: Job) -> Any:
    """One valid polygon or multipolygon. Ends of lines that are within `gap` meet."""
    lines, area, *_ = _enclosure(lines, gap, notes, job)
    if not np.isfinite(lines.xyz[:, 2]).any():
        return area
    return job.call(STAGE, partial(_with_heights, area, lines, gap, notes))


def enclosed_polygons(lines: Lines, gap: float, notes: list[str], job: Job) -> Array:
    """The same as the polygons that were drawn, each level at its median height if it has any."""
    shapely = require("shapely")
    lines, area, polygons, drawn_as = _enclosure(lines, gap, notes, job)
    heights, starts, falls = np.full(len(polygons), np.nan), lines.starts, [0.0]
    for at, line in enumerate(drawn_as if np.isfinite(lines.xyz[:, 2]).any() else ()):
        if line < 0:
            own = _heights_at(shapely.get_coordinates(polygons[at]), lines, gap)
        else:
            own = lines.xyz[starts[line] : starts[line] + lines.sizes[line], 2]
        if len(own := own[np.isfinite(own)]):
            heights[at] = np.median(own)
            falls.append(np.ptp(own))
    if max(falls) > LEVEL:
        notes.append(
            f"the heights along a polygon differ by up to {max(falls):.3g}, and it is made level "
            "at their median: give a river that falls as breaklines"
        )
    has_holes = ~shapely.covers(prepared_copy(area), polygons)
    polygons[has_holes] = shapely.intersection(polygons[has_holes], area)
    polygons, owners = polygons_in(polygons)
    is_known = np.isfinite(heights[owners])
    polygons[is_known] = shapely.force_3d(polygons[is_known], heights[owners][is_known])
    return polygons


def merged_where_unknown(polygons: Array) -> Array:
    """Maps cut one water into several polygons. Unless they have heights, they share one."""
    shapely = require("shapely")
    is_known = shapely.has_z(polygons)
    merged = polygons_in(np.array([shapely.union_all(polygons[~is_known])], object))[0]
    return np.concatenate([polygons[is_known], merged])


def _enclosure(lines: Lines, gap: float, notes: list[str], job: Job) -> _Enclosure:
    """It is built in plan, as GEOS would make up the heights that are missing."""
    lines = job.call(STAGE, partial(_with_ends_joined, lines, gap))
    ends = lines.xyz[lines.starts, :2], lines.xyz[lines.starts + lines.sizes - 1, :2]
    is_closed, strings = (ends[0] == ends[1]).all(axis=1), line_strings(lines, 2, job)
    joined, loose = job.call(STAGE, partial(_rings_among, strings[~is_closed]))
    rings = np.concatenate([strings[is_closed], joined])
    roles = np.concatenate([lines.roles[is_closed], np.full(len(joined), Role.LINE)])
    polygons, shells = job.call(STAGE, partial(_with_holes, _filled(rings, notes, job), roles))
    area, adds = job.call(STAGE, partial(_nested, polygons, roles[shells], notes, job))
    where = "{:.10g}, {:.10g}".format(*_loose_end(loose)) if len(loose) else ""
    if area.is_empty and where:
        raise FileError(f"an area needs polygons or closed lines, but a line ends at {where}")
    if area.is_empty:
        raise FileError("it encloses no area")
    if where:
        notes.append(
            counted(
                len(loose),
                f"[n] line[s] [closes|close] no ring and [was|were] left out; one ends at {where}",
            )
        )
    drawn_as = np.append(np.flatnonzero(is_closed), np.full(len(joined), -1))
    return _Enclosure(lines, area, polygons[adds], drawn_as[shells][adds])


def _with_ends_joined(lines: Lines, gap: float) -> Lines:
    """The end of an arc is computed, and so never quite meets the line that it was drawn to."""
    first, last = lines.starts, lines.starts + lines.sizes - 1
    is_open = (lines.xyz[first, :2] != lines.xyz[last, :2]).any(axis=1)
    if not is_open.any():
        return lines
    ends, xyz = np.concatenate([first[is_open], last[is_open]]), lines.xyz.copy()
    places, place_of_end = np.unique(as_places(xyz[ends]), return_inverse=True)
    places = np.column_stack([places.real, places.imag])
    tree = require("scipy.spatial").KDTree(places)
    # To the first of its few neighbours; one that has none is numbered beyond them all.
    nearby = tree.query(places, k=4, distance_upper_bound=gap)[1].min(axis=1)
    xyz[ends, :2] = places[nearby[nearby][place_of_end]]
    return Lines(xyz, lines.sizes, lines.roles)


def _rings_among(strings: Array) -> tuple[Array, Array]:
    """The rings that open lines form, and the lines that are in none."""
    shapely = require("shapely")
    drawn_once = dict(zip(shapely.to_wkb(shapely.normalize(strings)), strings, strict=True))
    faces, bridges, dangles, crossed = map(
        shapely.get_parts, shapely.polygonize_full(np.array(list(drawn_once.values()), object))
    )
    rings = np.concatenate([shapely.get_exterior_ring(faces), crossed])
    return rings, np.concatenate([dangles, bridges])


def _loose_end(strings: Array) -> Array:
    shapely = require("shapely")
    ends = shapely.get_coordinates(shapely.get_point(strings[:, None], [0, -1]))
    places, counts = np.unique(ends, axis=0, return_counts=True)
    return places[counts.argmin()]


def _filled(rings: Array, notes: list[str], job: Job) -> Array:
    """A valid polygon for each."""
    shapely = require("shapely")
    filled = np.full(len(rings), shapely.Polygon(), object)
    if (has_area := shapely.get_num_coordinates(rings) > 3).any():
        xy, owners = shapely.get_coordinates(rings[has_area], return_index=True)
        filled[has_area] = shapely.polygons(shapely.linearrings(xy, indices=owners))
    if (crossed := ~job.call(STAGE, partial(shapely.is_valid, filled))).any():
        _check_tangles(rings[crossed], job)
        notes.append(
            counted(
                crossed.sum(),
                "[n] ring[s] [crosses or touches itself|cross or touch themselves], and [was|were] "
                "made valid",
            )
        )
        repair = partial(shapely.make_valid, method="structure", keep_collapsed=False)
        filled[crossed] = job.call(STAGE, partial(repair, filled[crossed]))
    return filled


def _check_tangles(rings: Array, job: Job) -> None:
    """Repairing a ring takes time and memory for each place where it crosses itself."""
    xy, owners = require("shapely").get_coordinates(rings, return_index=True)
    rows, found = np.flatnonzero(owners[1:] == owners[:-1]), 0
    ends, owners = as_places(np.stack([xy[rows], xy[rows + 1]], axis=1)), owners[rows]
    for first, second in crossings.pairs_among(ends, 0, job):
        is_own = owners[first] == owners[second]
        found += int(crossings.do_cross(ends[first[is_own]], ends[second[is_own]]).sum())
        if found > crossings.MOST_CROSSINGS:
            raise FileError(
                f"its rings cross themselves more than {crossings.MOST_CROSSINGS:,} times, "
                "which is the limit: check that their vertices are in order"
            )


def _with_holes(filled: Array, roles: Array) -> tuple[Array, Array]:
    """The shells with their holes cut out, and their numbers."""
    shapely = require("shapely")
    shells = np.flatnonzero(roles != Role.HOLE)
    for shell, end in zip(shells, [*shells[1:], len(roles)], strict=False):
        if end > shell + 1:
            filled[shell] = filled[shell] - shapely.union_all(filled[shell + 1 : end])
    shells = shells[~shapely.is_empty(filled[shells])]
    return filled[shells], shells


def _nested(polygons: Array, roles: Array, notes: list[str], job: Job) -> tuple[Any, Array]:
    """Those at an even depth are added, and those at an odd depth cut out. Also marks the first."""
    shapely = require("shapely")
    depths = (roles == Role.VOID).astype(np.int64)
    if (roles != Role.SHELL).any():
        # Asked this way round, a large ring is indexed once for all that it holds.
        outer, inner = shapely.STRtree(polygons).query(polygons, predicate="contains")
        outer, areas = outer[np.argsort(inner)], shapely.area(polygons)
        starts = np.append(0, np.cumsum(np.bincount(inner, minlength=len(polygons))))
        for at in np.lexsort((roles == Role.LINE, -areas)):
            job.stop_if_cancelled()
            around = outer[starts[at] : starts[at + 1]]
            is_same = areas[around] <= areas[at] * (1 + 1e-9)  # drawn twice, and so no hole
            depth = depths[around[~is_same]].max(initial=-1) + 1
            if roles[at] == Role.LINE:
                depths[at] = max(depth, depths[around[is_same]].max(initial=0))
            else:
                depths[at] = depth + (depth + (roles[at] == Role.VOID)) % 2
    if holes := int(((depths % 2 == 1) & (roles == Role.LINE)).sum()):
        notes.append(
            counted(
                holes,
                "[n] closed line[s] [lies inside another|lie inside others], and [is|are] taken as "
                "[a hole|holes]",
            )
        )
    area = shapely.Polygon()
    for depth in np.unique(depths):
        level = shapely.union_all(polygons[depths == depth])
        area = area - level if depth % 2 else level if area.is_empty else area | level
    return area, depths % 2 == 0


def _with_heights(area: Any, lines: Lines, gap: float, notes: list[str]) -> Any:
    """A line at 0 may have no heights. The ground can show that only for a whole ring."""
    shapely = require("shapely")
    rings = shapely.get_rings(shapely.get_parts(area))
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    heights = _heights_at(xy, lines, gap)
    if lines.at_zero.any():
        is_mixed = (np.bincount(ring, np.abs(heights) > 0) > 0)[ring]
        others = _heights_at(xy[is_mixed], lines.without_heights(lines.at_zero), gap)
        if np.isnan(others[heights[is_mixed] == 0]).any():
            notes.append("lines at 0 share a ring with others, and are taken to have no heights")
        heights[is_mixed] = others
    return shapely.set_coordinates(shapely.force_3d(area), np.column_stack([xy, heights]))


def _heights_at(xy: Array, lines: Lines, gap: float) -> Array:
    """Each corner gets the height of the vertex or segment that it came from, if that has one."""
    shapely = require("shapely")
    order = np.argsort(np.isnan(lines.xyz[:, 2]), kind="stable")  # a height wins over none
    places, first = np.unique(as_places(lines.xyz[order]), return_index=True)
    at = np.searchsorted(places, as_places(xy)).clip(max=len(places) - 1)
    is_vertex = places[at] == as_places(xy)
    heights = np.where(is_vertex, lines.xyz[order[first[at]], 2], np.nan)
    if len(rows := np.flatnonzero(~is_vertex)):
        starts = np.flatnonzero(np.diff(lines.line_of_vertex) == 0)
        ends = np.stack([lines.xyz[starts], lines.xyz[starts + 1]], axis=1)
        segments = shapely.linestrings(ends[np.isfinite(ends).all(axis=(1, 2))])
        points = shapely.points(xy[rows])
        near, on = shapely.STRtree(segments).query_nearest(points, gap / 100, all_matches=False)
        along = shapely.line_locate_point(segments[on], points[near])
        heights[rows[near]] = shapely.get_z(shapely.line_interpolate_point(segments[on], along))
    return heights
