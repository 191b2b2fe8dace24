"""The triangle of kept points under a point, for a register of points at a time.

The neighbours are held in `near` as float32 lanes (u, v, height, squared distance), about the
point and in the frame of their own best plane. Among their triangles that hold the origin, the
one with the least interpolated squared distance is a linear program in three weights. The simplex
method solves it in a few swaps of one corner, where trying all would take 220 triangles.
"""

from typing import TypeAlias

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.geometry.eigen import eigenvalues, eigenvector
from cloudsift.spatial.geometry.moments import add_moments, covariance, no_moments
from cloudsift.spatial.simd.compiled import inline
from cloudsift.spatial.simd.lanes import (
    WIDE,
    Lanes,
    absolute,
    any_lane,
    like,
    load_wide,
    maximum,
    minimum,
    single,
    store,
    where,
)
from cloudsift.spatial.simd.vectors import Vector, choose, cross, dot, minus, perpendicular, unit

Triangle: TypeAlias = tuple[Vector, Vector, Vector]  # anticlockwise
Frame: TypeAlias = tuple[Vector, Vector, Vector]

NEIGHBOURS = 12
STRIDE = 4 * WIDE
NEAR_SIZE = NEIGHBOURS * STRIDE
MOST_SWAPS = 12
ROUNDING = 5e-7


@inline
def corner(near: Array, rank: int) -> Vector:
    at = rank * STRIDE
    return load_wide(near, at), load_wide(near, at + WIDE), load_wide(near, at + 2 * WIDE)


@inline
def set_corner(near: Array, rank: int, point: Vector) -> None:
    at = rank * STRIDE
    store(near, at, point[0])
    store(near, at + WIDE, point[1])
    store(near, at + 2 * WIDE, point[2])
    store(near, at + 3 * WIDE, dot(point, point))


@inline
def narrowed(a: Vector, scale: Lanes) -> Vector:
    return single(a[0] * scale), single(a[1] * scale), single(a[2] * scale)


@inline
def in_frame(frame: Frame, point: Vector) -> Vector:
    return dot(frame[0], point), dot(frame[1], point), dot(frame[2], point)


@inline
def turn_to_plane(near: Array, count: int) -> Frame:
    """Rewrite offsets in the frame of their least-squares plane."""
    first = corner(near, 0)
    moments, one = no_moments(like(first[0], 0.0)), like(first[0], 1.0)
    for rank in range(count):
        moments = add_moments(moments, minus(corner(near, rank), first), one)
    _, matrix = covariance(moments)
    normal = narrowed(eigenvector(matrix, eigenvalues(matrix)[0]), 1.0)
    across = unit(perpendicular(normal))
    frame = (across, cross(normal, across), normal)
    for rank in range(count):
        set_corner(near, rank, in_frame(frame, corner(near, rank)))
    return frame


@inline
def _turn(a: Vector, b: Vector) -> Lanes:
    return a[0] * b[1] - a[1] * b[0]


@inline
def enclosing(near: Array, count: int) -> tuple[Triangle, Lanes]:
    """The first neighbour, those farthest round from it each way, and if they hold the origin."""
    first = left = right = corner(near, 0)
    left_cosine = right_cosine = like(first[0], 2.0)
    for rank in range(1, count):
        other = corner(near, rank)
        side, along = _turn(first, other), first[0] * other[0] + first[1] * other[1]
        cosine = along / (absolute(along) + absolute(side))  # not a cosine, but ordered like one
        is_left = (side >= 0.0) & (cosine < left_cosine)
        is_right = (side < 0.0) & (cosine < right_cosine)
        left, left_cosine = choose(is_left, other, left), where(is_left, cosine, left_cosine)
        right, right_cosine = choose(is_right, other, right), where(is_right, cosine, right_cosine)
    area = _turn(minus(left, first), minus(right, first))
    holds = (maximum(left_cosine, right_cosine) < 2.0) & (_turn(left, right) >= 0.0)
    return (first, left, right), holds & (area > ROUNDING * dot(first, first))


@inline
def lifted_plane(triangle: Triangle) -> Vector:
    """Slopes and level of the plane through the corners' squared distances, less a margin."""
    a, b, c = triangle
    ab, ac = minus(b, a), minus(c, a)
    rise_b, rise_c = dot(b, b) - dot(a, a), dot(c, c) - dot(a, a)
    share = 1.0 / _turn(ab, ac)
    du, dv = (rise_b * ac[1] - rise_c * ab[1]) * share, (rise_c * ab[0] - rise_b * ac[0]) * share
    margin = ROUNDING * (1.0 + absolute(du) + absolute(dv))
    return du, dv, dot(a, a) - du * a[0] - dv * a[1] - margin


@inline
def swap_in(triangle: Triangle, point: Vector, wanted: Lanes) -> Triangle:
    """Put `point` in place of the corner without which the triangle still holds the origin."""
    a, b, c = triangle
    pa, pb, pc = minus(a, point), minus(b, point), minus(c, point)
    of_a, of_b, of_c = _turn(pb, pc), _turn(pc, pa), _turn(pa, pb)
    ratio_a = where(of_a > 0.0, _turn(b, c) / of_a, np.inf)
    ratio_b = where(of_b > 0.0, _turn(c, a) / of_b, np.inf)
    ratio_c = where(of_c > 0.0, _turn(a, b) / of_c, np.inf)
    return (
        choose(wanted & (ratio_a <= minimum(ratio_b, ratio_c)), point, a),
        choose(wanted & (ratio_b < ratio_a) & (ratio_b <= ratio_c), point, b),
        choose(wanted & (ratio_c < minimum(ratio_a, ratio_b)), point, c),
    )


@inline
def tighten(triangle: Triangle, active: Lanes, near: Array, count: int, swaps: int) -> Triangle:
    for _ in range(swaps):
        du, dv, lowest = lifted_plane(triangle)
        level, entering = lowest, triangle[0]
        for rank in range(count):
            other = corner(near, rank)
            lift = load_wide(near, rank * STRIDE + 3 * WIDE) - du * other[0] - dv * other[1]
            entering, lowest = choose(lift < lowest, other, entering), minimum(lift, lowest)
        active = active & (lowest < level)
        if not any_lane(active):
            break
        triangle = swap_in(triangle, entering, active)
    return triangle


@inline
def to_segment(a: Vector, b: Vector) -> Lanes:
    """Squared distance from the origin, as are all distances here."""
    step = minus(a, b)
    along = minimum(maximum(dot(a, step) / dot(step, step), 0.0), 1.0)
    foot = (a[0] - along * step[0], a[1] - along * step[1], a[2] - along * step[2])
    return dot(foot, foot)


@inline
def to_triangle(triangle: Triangle) -> Lanes:
    a, b, c = triangle
    normal = cross(minus(b, a), minus(c, a))
    inside = minimum(dot(cross(a, b), normal), dot(cross(b, c), normal))
    inside = minimum(inside, dot(cross(c, a), normal)) > 0.0
    height = dot(a, normal)
    to_edges = minimum(minimum(to_segment(a, b), to_segment(b, c)), to_segment(c, a))
    return where(inside, minimum(height * height / dot(normal, normal), to_edges), to_edges)


@inline
def facet(near: Array, count: int) -> tuple[Lanes, Lanes, Triangle, Lanes]:
    """Squared surface error, squared distance to the nearest, the triangle, and if there is one."""
    triangle, holds = enclosing(near, count)
    triangle = tighten(triangle, holds, near, count, MOST_SWAPS)
    nearest = like(triangle[0][0], np.inf)
    for rank in range(count):
        nearest = minimum(load_wide(near, rank * STRIDE + 3 * WIDE), nearest)
    to_rim = nearest
    if any_lane(where(holds, 0.0, nearest) > 0.0):
        for first in range(count):
            for second in range(first + 1, count):
                to_rim = minimum(to_segment(corner(near, first), corner(near, second)), to_rim)
    return minimum(where(holds, to_triangle(triangle), to_rim), nearest), nearest, triangle, holds
