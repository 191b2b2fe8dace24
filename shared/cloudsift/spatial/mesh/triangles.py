"""The exact distance from points to a face, a wire or a vertex."""

from cloudsift.core.arrays import Array
from cloudsift.spatial.simd.compiled import as_unsigned, inline
from cloudsift.spatial.simd.lanes import Lanes, maximum, minimum, where
from cloudsift.spatial.simd.vectors import Point, Vector, along, cross, dot, minus, point_at

TINY = 1e-300
Triangle = tuple[Point, Point, Point]  # a corner, and the vectors from it to the other two


@inline
def triangle_of(points: Array, a: int, b: int, c: int) -> Triangle:
    """`a` is the lowest corner. The face's orientation does not change the rounding."""
    start = point_at(points, as_unsigned(a))
    b, c = as_unsigned(min(b, c)), as_unsigned(max(b, c))
    return start, minus(point_at(points, b), start), minus(point_at(points, c), start)


@inline
def _to_edge(offset: Vector, edge: Point) -> Lanes:
    share = minimum(maximum(dot(offset, edge) * (1.0 / (dot(edge, edge) + TINY)), 0.0), 1.0)
    rest = along(offset, edge, 0.0 - share)
    return dot(rest, rest)


@inline
def to_triangle(query: Vector, triangle: Triangle) -> Lanes:
    """The squared distances of eight points from a triangle, which may be degenerate."""
    start, first, second = triangle
    third, normal, offset = minus(second, first), cross(first, second), minus(query, start)
    from_second = minus(offset, first)
    to_edges = minimum(
        minimum(_to_edge(offset, first), _to_edge(offset, second)), _to_edge(from_second, third)
    )
    inside = (dot(offset, cross(normal, first)) > 0.0) & (dot(offset, cross(second, normal)) > 0.0)
    inside = inside & (dot(from_second, cross(normal, third)) > 0.0)
    height = dot(offset, normal)
    to_plane = height * height * (1.0 / (dot(normal, normal) + TINY))
    return minimum(where(inside, to_plane, to_edges), to_edges)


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
