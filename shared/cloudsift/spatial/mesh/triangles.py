"""The exact distance from points to a face, a wire or a vertex."""

from typing import NamedTuple

from cloudsift.core.arrays import Array
from cloudsift.spatial.simd.compiled import as_unsigned, inline
from cloudsift.spatial.simd.lanes import Lanes, maximum, minimum, where
from cloudsift.spatial.simd.vectors import Point, Vector, along, cross, dot, minus, point_at

TINY = 1e-300
SLIVER = 1e-4  # height over length; the normal of a thinner triangle is too uncertain for a bound
ROUNDING = 1e-18  # of a squared length
Triangle = tuple[Point, Point, Point]  # a corner, and the vectors from it to the other two


@inline
def triangle_of(points: Array, a: int, b: int, c: int) -> Triangle:
    """`a` is the lowest corner. The face's orientation does not change the rounding."""
    start = point_at(points, as_unsigned(a))
    b, c = as_unsigned(min(b, c)), as_unsigned(max(b, c))
    return start, minus(point_at(points, b), start), minus(point_at(points, c), start)


class Prepared(NamedTuple):
    """A triangle with all that does not depend on the points to be measured."""

    start: Point
    edges: tuple[Point, Point, Point]
    """From the first corner to the other two, and from the second to the third."""
    normal: Point
    inward: tuple[Point, Point, Point]
    """In its plane, square on to each edge. They are as long as the edge times the normal."""
    edge_scales: tuple[float, float, float]
    """One over each edge's squared length, as the next is for the normal."""
    normal_scale: float


@inline
def prepared(triangle: Triangle) -> Prepared:
    start, first, second = triangle
    third = minus(second, first)
    normal = cross(first, second)
    inward = cross(normal, first), cross(second, normal), cross(normal, third)
    scales = _scale(first), _scale(second), _scale(third)
    return Prepared(start, (first, second, third), normal, inward, scales, _scale(normal))


@inline
def _scale(vector: Point) -> float:
    return 1.0 / (dot(vector, vector) + TINY)


@inline
def _to_edge(offset: Vector, edge: Point, scale: float) -> Lanes:
    share = minimum(maximum(dot(offset, edge) * scale, 0.0), 1.0)
    rest = along(offset, edge, 0.0 - share)
    return dot(rest, rest)


@inline
def _insets(offset: Vector, triangle: Prepared) -> Vector:
    """For each edge, positive on its inner side."""
    first, second, third = triangle.inward
    return dot(offset, first), dot(offset, second), dot(minus(offset, triangle.edges[0]), third)


@inline
def to_prepared(query: Vector, triangle: Prepared) -> Lanes:
    offset = minus(query, triangle.start)
    (first, second, third), scales = triangle.edges, triangle.edge_scales
    to_edges = minimum(
        minimum(_to_edge(offset, first, scales[0]), _to_edge(offset, second, scales[1])),
        _to_edge(minus(offset, first), third, scales[2]),
    )
    insets = _insets(offset, triangle)
    inside = (insets[0] > 0.0) & (insets[1] > 0.0) & (insets[2] > 0.0)
    height = dot(offset, triangle.normal)
    return minimum(where(inside, height * height * triangle.normal_scale, to_edges), to_edges)


@inline
def to_triangle(query: Vector, triangle: Triangle) -> Lanes:
    """The squared distances of eight points from a triangle, which may be degenerate."""
    return to_prepared(query, prepared(triangle))


@inline
def lower_bound(query: Vector, triangle: Prepared) -> Lanes:
    """At most `to_prepared`, and cheaper: it goes by the triangle's plane and its edges' lines."""
    offset = minus(query, triangle.start)
    insets, scales = _insets(offset, triangle), triangle.edge_scales
    beyond = minimum(insets[0], 0.0), minimum(insets[1], 0.0), minimum(insets[2], 0.0)
    farthest = maximum(beyond[0] * beyond[0] * scales[0], beyond[1] * beyond[1] * scales[1])
    farthest = maximum(farthest, beyond[2] * beyond[2] * scales[2])
    height = dot(offset, triangle.normal)
    size = dot(triangle.edges[0], triangle.edges[0]) + dot(triangle.edges[1], triangle.edges[1])
    has_plane = dot(triangle.normal, triangle.normal) > (SLIVER * size) ** 2
    scale = triangle.normal_scale if has_plane else 0.0
    return (height * height + farthest) * scale - ROUNDING * size


@inline
def _share_along(offset: Point, edge: Point) -> tuple[float, float]:
    """How far along an edge its nearest place lies, and the squared distance to that."""
    share = min(max(dot(offset, edge) / (dot(edge, edge) + TINY), 0.0), 1.0)
    rest = along(offset, edge, -share)
    return share, dot(rest, rest)


@inline
def nearest_place(point: Point, triangle: Triangle) -> tuple[float, float]:
    """The weights of the second and third corner in the triangle's place nearest to a point."""
    start, first, second = triangle
    offset = minus(point, start)
    normal = cross(first, second)
    squared_normal = dot(normal, normal)
    u, v = dot(offset, cross(second, normal)), dot(offset, cross(normal, first))
    if u > 0 and v > 0 and u + v < squared_normal:
        return u / squared_normal, v / squared_normal
    u, to_first = _share_along(offset, first)
    v, to_second = _share_along(offset, second)
    w, to_third = _share_along(minus(offset, first), minus(second, first))
    if to_first <= min(to_second, to_third):
        return u, 0.0
    return (0.0, v) if to_second <= to_third else (1 - w, w)
