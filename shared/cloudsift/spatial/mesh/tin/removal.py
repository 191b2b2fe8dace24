"""Taking a vertex out of a Delaunay triangulation."""

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.tin.mesh import (
    CAVITY,
    GAINED,
    LINK,
    SPARE,
    UNUSED,
    Mesh,
    assign,
    corner,
    flip,
    in_strip,
    is_illegal,
    join,
)
from cloudsift.spatial.mesh.tin.predicates import in_circle, orient2d
from cloudsift.spatial.simd.compiled import as_int, inline, routine


@routine
def find_star(mesh: Mesh, vertex: int) -> bool:
    """List the triangles around a vertex, and the edges around those, as the cavity.

    False on the hull, on a segment, and where they extend beyond the strip.
    """
    first = 3 * as_int(mesh.home[vertex])
    while corner(mesh, first, as_int(0)) != vertex:
        first += 1
    half_edge = first
    count = 0
    while half_edge >= 0 and not mesh.kinds[half_edge]:
        base = half_edge - half_edge % 3
        mesh.cavity[count] = half_edge // 3
        mesh.link[count].start = corner(mesh, half_edge, as_int(1))
        mesh.link[count].end = corner(mesh, half_edge, as_int(2))
        if not (in_strip(mesh, mesh.link[count].start) and in_strip(mesh, mesh.link[count].end)):
            break
        mesh.link[count].twin = mesh.twins[base + (half_edge + 1) % 3]
        mesh.link[count].kind = mesh.kinds[base + (half_edge + 1) % 3]
        half_edge = as_int(mesh.twins[base + (half_edge + 2) % 3])
        count += 1
        if half_edge == first:
            mesh.counts[LINK] = mesh.counts[CAVITY] = count
            return True
    return False


@inline
def _is_ear(mesh: Mesh, at: int, count: int, strictly: bool) -> bool:
    """No other corner may lie in its circumcircle if `strictly`, and else in itself."""
    a, b = as_int(mesh.link[at].start), as_int(mesh.link[at].end)
    c = as_int(mesh.link[(at + 1) % count].end)
    fits = orient2d(mesh.xy, a, b, c) > 0
    for ahead in range(3, count):
        other = as_int(mesh.link[(at + ahead) % count].start)
        fits = fits and (
            in_circle(mesh.xy, a, b, c, other) <= 0
            if strictly
            else not _is_within(mesh.xy, a, b, c, other)
        )
    return fits


@inline
def _is_within(xy: Array, a: int, b: int, c: int, point: int) -> bool:
    return (orient2d(xy, c, a, point) | orient2d(xy, a, b, point) | orient2d(xy, b, c, point)) >= 0


@routine
def _legalise(mesh: Mesh, triangles: int) -> None:
    """Flip the edges between the cavity's first triangles until they are Delaunay."""
    changed = True
    while changed:
        changed = False
        for side in range(3 * triangles):
            half_edge = 3 * as_int(mesh.cavity[side // 3]) + side % 3
            for slot in range(triangles):
                if mesh.twins[half_edge] // 3 == mesh.cavity[slot] and is_illegal(mesh, half_edge):
                    flip(mesh, half_edge)
                    changed = True


@inline
def _holds(mesh: Mesh, triangle: int, point: int) -> bool:
    a, b = as_int(mesh.corners[triangle, 0]), as_int(mesh.corners[triangle, 1])
    return _is_within(mesh.xy, a, b, as_int(mesh.corners[triangle, 2]), point)


@routine
def close_star(mesh: Mesh) -> None:
    """Fill the star last found without its vertex. `cavity` then lists the new triangles.

    Ears whose circumcircles hold no other corner are clipped from the link, until none is left.
    Corners that lie behind segments may spoil every circle; then any ears do, and flips follow.
    """
    count = mesh.counts[LINK]
    loose = -1  # heads a list of the old triangles' points
    made = at = 0
    strictly = True
    for slot in range(count):
        triangle = as_int(mesh.cavity[slot])
        point = as_int(mesh.first_point[triangle])
        while point >= 0:
            after = as_int(mesh.next_point[point])
            mesh.next_point[point] = loose
            loose = point
            point = after
        mesh.first_point[triangle] = -1
    while count >= 3:
        while count > 3 and not _is_ear(mesh, at, count, strictly):
            at = (at + 1) % count
            strictly &= at > 0
        triangle = as_int(mesh.cavity[made])
        onward = (at + 1) % count
        mesh.corners[triangle, 0] = mesh.link[at].start
        mesh.corners[triangle, 1] = mesh.link[at].end
        mesh.corners[triangle, 2] = mesh.link[onward].end
        join(mesh, 3 * triangle, as_int(mesh.link[at].twin))
        join(mesh, 3 * triangle + 1, as_int(mesh.link[onward].twin))
        mesh.kinds[3 * triangle] = mesh.link[at].kind
        mesh.kinds[3 * triangle + 1] = mesh.link[onward].kind
        mesh.kinds[3 * triangle + 2] = mesh.link[at].kind = 0
        if count == 3:
            mesh.kinds[3 * triangle + 2] = mesh.link[(at + 2) % 3].kind
            join(mesh, 3 * triangle + 2, as_int(mesh.link[(at + 2) % 3].twin))
        mesh.link[at].end = mesh.link[onward].end
        mesh.link[at].twin = 3 * triangle + 2
        for slot in range(onward, count - 1):
            mesh.link[slot] = mesh.link[slot + 1]
        count -= 1
        made += 1
        at = 0
    if not strictly:
        _legalise(mesh, made)
    slot = 0
    while loose >= 0:
        after = as_int(mesh.next_point[loose])
        for _ in range(made - 1):  # the next point is mostly in the same triangle
            if _holds(mesh, as_int(mesh.cavity[slot]), loose):
                break
            slot = slot + 1 if slot + 1 < made else 0
        assign(mesh, loose, as_int(mesh.cavity[slot]))
        loose = after
    for slot in range(made, made + 2):
        triangle = as_int(mesh.cavity[slot])
        mesh.corners[triangle, 0] = UNUSED
        mesh.corners[triangle, 1] = mesh.counts[SPARE]
        mesh.twins[3 * triangle] = mesh.twins[3 * triangle + 1] = mesh.twins[3 * triangle + 2] = -1
        mesh.counts[SPARE] = triangle
    mesh.counts[CAVITY] = made
    mesh.counts[GAINED] -= 1
