"""Which element of a mesh is seen at each pixel."""

from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.half_edges import NONE
from cloudsift.spatial.simd.compiled import as_int, inline, kernel
from cloudsift.spatial.simd.vectors import Point, along, cross, minus, point_at

ELEMENTS_PER_STEP = 1 << 16


def visible_elements(screen: Array, corners: Array, shape: tuple[int, int], job: Job) -> Array:
    """A row of `corners` for each pixel, or NONE. `screen` has columns, rows and nearnesses."""
    seen = np.full(shape, NONE, np.int32)
    nearness = np.full(shape, -np.inf)
    for start in range(0, len(corners), ELEMENTS_PER_STEP):
        stop = min(start + ELEMENTS_PER_STEP, len(corners))
        job.call("drawing", partial(_draw, screen, corners, start, stop, seen, nearness))
    return seen


@inline
def _plot(place: Point, element: int, seen: Array, nearness: Array) -> None:
    if 0 <= place[0] < seen.shape[1] and 0 <= place[1] < seen.shape[0]:
        row, column = as_int(place[1]), as_int(place[0])
        if place[2] > nearness[row, column]:
            seen[row, column] = element
            nearness[row, column] = place[2]


@inline
def _pixels(a: float, b: float, c: float, count: int) -> tuple[int, int]:
    return as_int(min(max(min(a, b, c), 0), count)), as_int(min(max(max(a, b, c) + 1, 0), count))


@kernel
def _draw(
    screen: Array, corners: Array, start: int, stop: int, seen: Array, nearness: Array
) -> None:
    for element in range(start, stop):
        a = point_at(screen, corners[element, 0])
        b, c = point_at(screen, corners[element, 1]), point_at(screen, corners[element, 2])
        first, second = minus(b, a), minus(c, a)
        if corners[element, 1] == corners[element, 2]:
            steps = as_int(min(abs(first[0]) + abs(first[1]), 4 * max(seen.shape))) + 1
            for step in range(steps + 1):
                _plot(along(a, first, step / steps), element, seen, nearness)
            continue
        area = cross(first, second)[2]
        top, bottom = _pixels(a[1], b[1], c[1], seen.shape[0])
        left, right = _pixels(a[0], b[0], c[0], seen.shape[1])
        for row in range(top, bottom):
            for column in range(left, right):
                offset = column + 0.5 - a[0], row + 0.5 - a[1], 0.0
                u, v = cross(offset, second)[2] / area, cross(first, offset)[2] / area
                if u >= 0 and v >= 0 and u + v <= 1 + 1e-9:
                    _plot(along(along(a, first, u), second, v), element, seen, nearness)
