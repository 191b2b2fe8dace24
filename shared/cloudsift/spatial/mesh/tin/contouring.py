"""The exact contours of a TIN.

A vertex on a contour's height counts as above it. Then every face that a contour enters, it leaves
by exactly one other side, and level faces need no case of their own.
"""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array, as_places
from cloudsift.core.job import Job
from cloudsift.core.rounding import round_up
from cloudsift.errors import CloudError
from cloudsift.spatial.simd.compiled import as_int, inline, kernel

STAGE = "tracing contours"
INDEX = 5  # every so many contours is an index contour
ON_LEVEL = 1e-7  # in intervals
# Of a side. Lines that would meet at a vertex, as on a saddle, pass it at this distance.
CLEAR = 1e-5
MOST_SEGMENTS = 50_000_000


class Contours(NamedTuple):
    """Higher ground is on a line's left. A closed one ends on its first point."""

    points: Array
    """Those of one line after another."""
    sizes: Array
    heights: Array
    is_index: Array


class _Faces(NamedTuple):
    corners: Array
    twins: Array
    bands: Array
    """For each vertex, the highest level that is not above it."""
    firsts: Array
    """For each face, its first row of `is_traced`, less the number of its lowest level."""
    is_traced: Array
    """For each level that crosses each face."""


class _Passes(NamedTuple):
    """The sides that lines cross, in order."""

    uppers: Array
    lowers: Array
    levels: Array
    is_first: Array


def contours_of(vertices: Array, faces: Array, interval: float, job: Job) -> Contours:
    """`faces` are anticlockwise."""
    scaled = vertices[:, 2] / interval
    scaled = np.where(np.abs(scaled - np.rint(scaled)) < ON_LEVEL, np.rint(scaled), scaled)
    passes = _passes(np.floor(scaled).astype(np.int64), faces, interval, job)
    uppers, lowers, levels, is_first = passes
    line, is_on = np.cumsum(is_first) - 1, scaled[uppers] == levels
    shares = (scaled[uppers] - levels) / (scaled[uppers] - scaled[lowers])
    goes_on = is_on & ~is_first & (uppers == np.roll(uppers, 1))  # round the same vertex
    last = np.flatnonzero(np.roll(is_first, -1))
    is_closed = (uppers[is_first] == uppers[last]) & (lowers[is_first] == lowers[last])
    is_visit = is_on & ~goes_on
    is_visit[np.flatnonzero(is_first)[is_closed]] = False  # its end is the same visit
    is_shared = is_on & (np.bincount(uppers[is_visit], minlength=len(vertices)) > 1)[uppers]
    points = vertices[uppers] + shares[:, None] * (vertices[lowers] - vertices[uppers])
    is_empty = is_closed & _encloses_nothing(points, line)
    points[is_shared] += CLEAR * (vertices[lowers[is_shared]] - points[is_shared])
    stays = ~(goes_on & ~is_shared)
    sizes = np.bincount(line[stays], minlength=len(last))
    is_line = ~is_empty & (sizes > 1)
    heights = np.array([float(f"{each:.12g}") for each in levels[is_first][is_line] * interval])
    points = points[stays & is_line[line]]
    points[:, 2] = np.repeat(heights, sizes[is_line])
    return Contours(points, sizes[is_line], heights, levels[is_first][is_line] % INDEX == 0)


def _encloses_nothing(points: Array, line: Array) -> Array:
    """As round a peak or a ridge that just reaches the level."""
    places = as_places(points)
    places -= places[np.searchsorted(line, line)]
    before, after, owners = places[:-1], places[1:] * (line[1:] == line[:-1]), line[:-1]
    areas = np.bincount(owners, (before.conj() * after).imag)
    return np.abs(areas) <= 1e-12 * np.bincount(owners, np.abs(after - before)) ** 2


def _passes(bands: Array, faces: Array, interval: float, job: Job) -> _Passes:
    a, b, c = bands[faces.T]
    lowest = np.minimum(np.minimum(a, b), c)
    counts = np.maximum(np.maximum(a, b), c) - lowest
    if (total := int(counts.sum())) > MOST_SEGMENTS:
        fitting = round_up(interval * total / MOST_SEGMENTS)
        raise CloudError(
            f"contours every {interval:g} would have {total:,} segments: "
            f"raise the option interval to {fitting:g} or more"
        )
    corners = np.ascontiguousarray(faces[is_crossed := counts > 0], np.int32)
    firsts = (np.cumsum(counts) - counts - lowest - 1)[is_crossed]
    twins = job.call(STAGE, lambda: _twins_of(corners))
    crossed = _Faces(corners, twins, bands, firsts, np.zeros(total, np.bool_))
    most = 2 * total  # pages that are never touched cost nothing
    uppers, lowers = np.empty((2, most), np.int32)
    passes = _Passes(uppers, lowers, np.empty(most, np.int64), np.zeros(most, np.bool_))
    count = job.call(STAGE, lambda: _trace_all(crossed, passes))
    return _Passes._make(each[:count] for each in passes)


def _twins_of(faces: Array) -> Array:
    """For half-edge 3 × face + k, the one that runs the other way, or -1."""
    starts, ends = faces.ravel().astype(np.int64), np.roll(faces, -1, axis=1).ravel()
    order = np.argsort(keys := np.minimum(starts, ends) << 32 | np.maximum(starts, ends))
    pairs, twins = np.flatnonzero(np.diff(keys[order]) == 0), np.full(len(keys), -1, np.int64)
    twins[order[pairs]], twins[order[pairs + 1]] = order[pairs + 1], order[pairs]
    return twins


@inline
def _band(faces: _Faces, half_edge: int, ahead: int) -> int:
    return faces.bands[faces.corners[half_edge // 3, (half_edge + ahead) % 3]]


@inline
def _record(faces: _Faces, upper: int, lower: int, level: int, passes: _Passes, at: int) -> None:
    """The ends are given by the half-edges that start there."""
    passes.uppers[at] = faces.corners[upper // 3, upper % 3]
    passes.lowers[at] = faces.corners[lower // 3, lower % 3]
    passes.levels[at] = level


@inline
def _following(half_edge: int) -> int:
    return half_edge - half_edge % 3 + (half_edge + 1) % 3


@kernel
def _trace_all(faces: _Faces, passes: _Passes) -> int:
    """A line enters a face by the side that falls. Those from the TIN's edge go first."""
    count = 0
    for inner in range(2):
        for start in range(len(faces.twins)):
            if not inner and faces.twins[start] >= 0:
                continue
            for level in range(
                _band(faces, start, as_int(1)) + 1, _band(faces, start, as_int(0)) + 1
            ):
                side = as_int(start)
                if faces.is_traced[faces.firsts[side // 3] + level]:
                    continue
                _record(faces, side, _following(side), level, passes, count)
                passes.is_first[count] = True
                count += 1
                while side >= 0 and not faces.is_traced[faces.firsts[side // 3] + level]:
                    faces.is_traced[faces.firsts[side // 3] + level] = True
                    rising = _following(side)
                    if _band(faces, rising, as_int(1)) < level:
                        rising = _following(rising)
                    _record(faces, _following(rising), rising, level, passes, count)
                    count += 1
                    side = faces.twins[rising]
    return count
