"""Greedy insertion: the triangles that fit worst each get a point next.

For a bound that is the point farthest above or below. For least squares it is one that is typical
of its surroundings, since the farthest is mostly noise.
"""

import math
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.tin.mesh import (
    EVERYWHERE,
    LINK,
    UNUSED,
    Mesh,
    corner,
    fill_cavity,
    find_cavity,
    in_strip,
)
from cloudsift.spatial.mesh.tin.predicates import in_circle, offset, orient2d, squared_length
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel, routine

FREE, VERTEX, BLOCKED, PINNED = range(4)  # a pinned vertex is never moved or removed
SPREADING = 1e-14  # area counts a little, so that on a plane points spread out
NEAR_TIE = 1e-5
# For least squares. A new vertex should lie beyond the mean error, since it lifts its surroundings
# only in part; it should be central; and errors that agree in sign count more than mixed ones.
OVERSHOOT, CENTRING, MIXED_SHARE = 1.5, 4.0, 0.3
# Of a triangle's squared errors, this many times the noise is taken off, but this share is left.
NOISE_MARGIN, LEAST_SHARE = 1.15, 0.02
CLEAR_OF_NOISE = 4.0  # RMS, in deviations; then the farthest point marks a crease or a peak


class Heights(NamedTuple):
    z: Array
    weights: Array
    states: Array
    errors: Array  # how far each point lies above the TIN
    merits: Array  # the need that each point met, if it went in as the worst
    worst: Array  # each triangle's worst free point, or -1
    needs: Array  # how much each triangle needs that point
    unit: float  # the length of a step of the lattice
    min_spacing: float
    by_squares: bool  # whether the sum of squared errors is to fall, and not the largest
    noise: Array  # for least squares: its standard deviation at each point
    areas: Array  # each point's part in a sum of errors
    slack: float  # a mean squared error that is worth no vertex


@inline
def _height_error(mesh: Mesh, z: Array, a: int, b: int, c: int, point: int) -> float:
    rise = orient2d(mesh.xy, a, point, c) * (z[b] - z[a]) + orient2d(mesh.xy, a, b, point) * (
        z[c] - z[a]
    )
    return abs(z[a] - z[point] + rise / orient2d(mesh.xy, a, b, c))


@inline
def slopes(mesh: Mesh, z: Array, a: int, b: int, c: int) -> tuple[float, float]:
    """Of the plane through three points, for each step of the lattice."""
    (bx, by), (cx, cy) = offset(mesh.xy, b, a), offset(mesh.xy, c, a)
    area = 1 / float(bx * cy - by * cx)
    return (
        ((z[b] - z[a]) * cy - (z[c] - z[a]) * by) * area,
        ((z[c] - z[a]) * bx - (z[b] - z[a]) * cx) * area,
    )


@inline
def _is_clear(mesh: Mesh, heights: Heights, triangle: int, point: int) -> bool:
    """Whether the point could become a vertex, as far as its own triangle shows."""
    nearest = squared_length(mesh.xy, as_int(mesh.corners[triangle, 0]), point)
    nearest = min(nearest, squared_length(mesh.xy, as_int(mesh.corners[triangle, 1]), point))
    nearest = min(nearest, squared_length(mesh.xy, as_int(mesh.corners[triangle, 2]), point))
    return heights.states[point] == FREE and math.sqrt(nearest) * heights.unit > heights.min_spacing


@inline
def measure(mesh: Mesh, heights: Heights, triangle: int, choosing: bool) -> tuple[float, int]:
    """Bring its points' errors up to date. If `choosing`, gives the greatest that can be mended."""
    a, b = as_int(mesh.corners[triangle, 0]), as_int(mesh.corners[triangle, 1])
    z = heights.z
    greatest, worst = 0.0, -1
    along, across = slopes(mesh, z, a, b, as_int(mesh.corners[triangle, 2]))
    point = as_int(mesh.first_point[triangle])
    while point >= 0:
        at = as_unsigned(point)
        x, y = offset(mesh.xy, at, a)
        heights.errors[at] = error = z[at] - z[a] - along * x - across * y
        key = abs(error) * heights.weights[at]
        if choosing and key > greatest and _is_clear(mesh, heights, triangle, point):
            greatest, worst = key, point
        point = as_int(mesh.next_point[at])
    return greatest, worst


@inline
def _most_typical(mesh: Mesh, heights: Heights, triangle: int) -> tuple[float, int]:
    """The point that, as a vertex, would take most from the squared errors, by a rough model."""
    xy = mesh.xy
    a = as_int(mesh.corners[triangle, 0])
    b, c = as_int(mesh.corners[triangle, 1]), as_int(mesh.corners[triangle, 2])
    squares = total = noise = 0.0
    count = 1e-30  # by area
    point = as_int(mesh.first_point[triangle])
    while point >= 0:
        error, part = heights.errors[point] * heights.weights[point], heights.areas[point]
        squares += part * error * error
        total += part * error
        noise += part * np.float64(heights.noise[point] * heights.weights[point]) ** 2
        count += part
        point = as_int(mesh.next_point[point])
    area = float(orient2d(xy, a, b, c))
    signal = max(squares - NOISE_MARGIN * noise, LEAST_SHARE * squares)
    key = max(MIXED_SHARE * signal + total * total / count - count * heights.slack, 0.0)
    key += SPREADING * area * heights.unit**2
    if squares > CLEAR_OF_NOISE**2 * noise:
        best = measure(mesh, heights, triangle, True)[1]
        return key * (best >= 0), best
    aim = OVERSHOOT * total / count
    spread = CENTRING * squares / count + 1e-30
    least, best = np.inf, -1
    point = as_int(mesh.first_point[triangle])
    while point >= 0:
        u, v = orient2d(xy, a, point, c) / area, orient2d(xy, a, b, point) / area
        miss = heights.errors[point] * heights.weights[point] - aim
        loss = miss * miss + spread * (u * u + v * v + (1 - u - v) ** 2)
        if loss < least and _is_clear(mesh, heights, triangle, point):
            least, best = loss, point
        point = as_int(mesh.next_point[point])
    return key * (best >= 0), best


@routine
def rescore(mesh: Mesh, heights: Heights, triangle: int) -> None:
    greatest, worst = 0.0, -1
    if mesh.corners[triangle, 0] != UNUSED:
        greatest, worst = measure(mesh, heights, triangle, not heights.by_squares)
        if heights.by_squares:
            greatest, worst = _most_typical(mesh, heights, triangle)
    heights.needs[triangle], heights.worst[triangle] = greatest, worst


@kernel
def rescore_range(mesh: Mesh, heights: Heights, start: int, stop: int) -> None:
    for triangle in range(start, stop):
        rescore(mesh, heights, triangle)


@inline
def _insert(mesh: Mesh, heights: Heights, point: int) -> bool:
    """Insert or block the point; False if a strip cannot tell which.

    Its nearest vertex is a corner of its cavity, so the spacing is checked there.
    """
    home = as_int(mesh.home[point])
    nearest = np.inf
    has_cavity = find_cavity(mesh, point)
    if not has_cavity and (mesh.strip.low > EVERYWHERE.low or mesh.strip.high < EVERYWHERE.high):
        return False
    for k in range(3):
        nearest = min(nearest, squared_length(mesh.xy, as_int(mesh.corners[home, k]), point))
    for slot in range(mesh.counts[LINK] if has_cavity else 0):
        nearest = min(nearest, squared_length(mesh.xy, as_int(mesh.link[slot].start), point))
    fits = has_cavity and math.sqrt(nearest) * heights.unit > heights.min_spacing
    heights.states[point] = VERTEX if fits else BLOCKED
    if fits:
        fill_cavity(mesh, point)
    for slot in range(mesh.counts[LINK] if fits else 1):
        rescore(mesh, heights, as_int(mesh.cavity[slot]))
    return True


@kernel
def insert_points(
    mesh: Mesh, heights: Heights, listed: Array, by_need: bool, least: float, is_left: Array
) -> None:
    """Try the `listed` points whose error is over `least` when their turn comes.

    If `by_need`, each stands for the triangle that holds it then. That gets its own worst point, if
    it needs one at least as much. `is_left` marks those that the strip could not deal with.
    """
    for slot in range(len(listed)):
        point = as_int(listed[slot])
        need, is_due = 0.0, abs(heights.errors[point]) * heights.weights[point] > least
        if by_need:
            need, point = heights.needs[mesh.home[point]], as_int(heights.worst[mesh.home[point]])
            is_due = need >= least
        is_left[slot] = is_due and not (in_strip(mesh, point) and _insert(mesh, heights, point))
        if is_due and not is_left[slot]:
            heights.merits[point] = need


@kernel
def mark_ambiguous(
    mesh: Mesh, heights: Heights, tolerance: float, marked: Array, start: int, stop: int
) -> None:
    """Where four vertices share a circle, as on a raster, other software may draw the other
    diagonal. Mark the worst point that would then be beyond the tolerance."""
    xy = mesh.xy
    for half_edge in range(3 * start, 3 * stop):
        twin = as_int(mesh.twins[half_edge])
        if twin < half_edge or mesh.kinds[half_edge]:
            continue
        a, b = corner(mesh, half_edge, as_int(0)), corner(mesh, half_edge, as_int(1))
        c, d = corner(mesh, half_edge, as_int(2)), corner(mesh, twin, as_int(2))
        slack = (
            NEAR_TIE * squared_length(xy, a, b) * (orient2d(xy, a, b, c) + orient2d(xy, b, a, d))
        )
        if (
            in_circle(xy, a, b, c, d) < -slack
            or min(orient2d(xy, c, a, d), orient2d(xy, d, b, c)) <= 0
        ):
            continue
        greatest, worst = tolerance, -1
        for triangle in (half_edge // 3, twin // 3):
            point = as_int(mesh.first_point[triangle])
            while point >= 0:
                apex = a if orient2d(xy, d, c, point) >= 0 else b
                error = _height_error(mesh, heights.z, c, apex, d, point) * heights.weights[point]
                if error > greatest and heights.states[point] == FREE:
                    greatest, worst = error, point
                point = as_int(mesh.next_point[point])
        if worst >= 0:
            marked[worst] = True
