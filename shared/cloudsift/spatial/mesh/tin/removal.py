"""Taking a vertex out of a Delaunay triangulation."""

from cloudsift.spatial.mesh.tin.mesh import (
    HOLLOW,
    RIM,
    SPARE,
    UNUSED,
    Mesh,
    corner,
    in_span,
    join,
    place,
)
from cloudsift.spatial.mesh.tin.predicates import in_circle, turn
from cloudsift.spatial.simd.compiled import as_int, inline, routine


@routine
def find_star(mesh: Mesh, vertex: int) -> bool:
    """List the triangles around a vertex, and their rim, as `dig` does.

    False on the hull, and where they reach beyond the span.
    """
    first = 3 * as_int(mesh.home[vertex])
    while corner(mesh, first, as_int(0)) != vertex:
        first += 1
    edge, count = first, 0
    while edge >= 0:
        base = edge - edge % 3
        mesh.hollow[count] = edge // 3
        mesh.rim[count, 0] = corner(mesh, edge, as_int(1))
        mesh.rim[count, 1] = corner(mesh, edge, as_int(2))
        if not (in_span(mesh, mesh.rim[count, 0]) and in_span(mesh, mesh.rim[count, 1])):
            break
        mesh.rim[count, 2] = mesh.twins[base + (edge + 1) % 3]
        edge, count = as_int(mesh.twins[base + (edge + 2) % 3]), count + 1
        if edge == first:
            mesh.counts[RIM] = mesh.counts[HOLLOW] = count
            return True
    return False


@inline
def _is_ear(mesh: Mesh, at: int, count: int) -> bool:
    a, b = as_int(mesh.rim[at, 0]), as_int(mesh.rim[at, 1])
    c = as_int(mesh.rim[(at + 1) % count, 1])
    fits = turn(mesh.xy, a, b, c) > 0
    for ahead in range(3, count):
        fits = fits and in_circle(mesh.xy, a, b, c, as_int(mesh.rim[(at + ahead) % count, 0])) <= 0
    return fits


@inline
def _holds(mesh: Mesh, triangle: int, point: int) -> bool:
    a, b = as_int(mesh.corners[triangle, 0]), as_int(mesh.corners[triangle, 1])
    c, xy = as_int(mesh.corners[triangle, 2]), mesh.xy
    return (turn(xy, c, a, point) | turn(xy, a, b, point) | turn(xy, b, c, point)) >= 0


@routine
def close_star(mesh: Mesh) -> None:
    """Fill the star last found without its vertex. `hollow` then lists the new triangles."""
    count, loose, made, at = mesh.counts[RIM], -1, 0, 0
    for slot in range(count):
        triangle = as_int(mesh.hollow[slot])
        point = as_int(mesh.first[triangle])
        while point >= 0:
            after = as_int(mesh.following[point])
            mesh.following[point], loose, point = loose, point, after
        mesh.first[triangle] = -1
    while count >= 3:
        while count > 3 and not _is_ear(mesh, at, count):
            at = (at + 1) % count
        triangle, onward = as_int(mesh.hollow[made]), (at + 1) % count
        mesh.corners[triangle, 0], mesh.corners[triangle, 1] = mesh.rim[at, 0], mesh.rim[at, 1]
        mesh.corners[triangle, 2] = mesh.rim[onward, 1]
        join(mesh, 3 * triangle, as_int(mesh.rim[at, 2]))
        join(mesh, 3 * triangle + 1, as_int(mesh.rim[onward, 2]))
        if count == 3:
            join(mesh, 3 * triangle + 2, as_int(mesh.rim[(at + 2) % 3, 2]))
        mesh.rim[at, 1], mesh.rim[at, 2] = mesh.rim[onward, 1], 3 * triangle + 2
        for slot in range(onward, count - 1):
            for column in range(3):
                mesh.rim[slot, column] = mesh.rim[slot + 1, column]
        count, made, at = count - 1, made + 1, 0
    while loose >= 0:
        after, slot = as_int(mesh.following[loose]), 0
        while slot < made - 1 and not _holds(mesh, as_int(mesh.hollow[slot]), loose):
            slot += 1
        place(mesh, loose, as_int(mesh.hollow[slot]))
        loose = after
    for slot in range(made, made + 2):
        triangle = as_int(mesh.hollow[slot])
        mesh.corners[triangle, 0], mesh.corners[triangle, 1] = UNUSED, mesh.counts[SPARE]
        mesh.twins[3 * triangle] = mesh.twins[3 * triangle + 1] = mesh.twins[3 * triangle + 2] = -1
        mesh.counts[SPARE] = triangle
    mesh.counts[HOLLOW] = made
