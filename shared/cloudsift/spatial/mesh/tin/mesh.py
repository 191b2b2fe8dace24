"""The triangles, and the two ways of making them."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.tin.predicates import SPAN, in_circle, orient2d, squared_length
from cloudsift.spatial.simd.compiled import as_int, inline, kernel, routine

# Slots of `Mesh.counts`. GAINED counts vertices. The last three describe the segment that an
# insertion splits, if any.
TRIANGLES, LINK, CAVITY, SPARE, GAINED, SPLIT_KIND, SPLIT_START, SPLIT_END = range(8)
# The bits of a segment's kind. A held one has heights of its own, so no point may split it.
# A level one is the outline of water or of a pad.
BREAKLINE, BOUNDARY, HELD, LEVEL = 1, 2, 4, 8
ON_SEGMENT = 1.5  # in steps of the lattice, which is as far as rounding moves a point off its line
STRAIGHT_STEPS = 64  # of a walk
UNUSED = -1  # the first corner of a spare triangle, whose second is the next spare one
LINK_EDGE = np.dtype([(name, np.int32) for name in ("start", "end", "twin", "kind")], align=True)


class Strip(NamedTuple):
    """The places whose coordinate on one axis is at least `low` and under `high`."""

    axis: int
    low: int
    high: int


EVERYWHERE = Strip(0, -SPAN, 2 * SPAN)


class Mesh(NamedTuple):
    xy: Array
    corners: Array  # anticlockwise; half-edge 3t + k runs from corner k of triangle t to the next
    twins: Array  # of each half-edge; -1 on the hull
    kinds: Array  # of each half-edge; 0 unless it lies on a segment, which no cavity crosses
    first_point: Array  # each triangle's points, as a linked list
    next_point: Array
    home: Array  # each point's triangle
    counts: Array
    link: Array  # the edges around the cavity, anticlockwise
    cavity: Array  # the triangles that an insertion or a removal replaces
    pending: Array  # half-edges that the search for a cavity has still to cross
    strip: Strip  # only the triangles inside it may be changed

    @classmethod
    def empty(cls, xy: Array, vertices: int) -> "Mesh":
        def table(*shape: int) -> Array:
            return np.empty(shape, np.int32)

        most = 2 * vertices + 2
        return cls(
            xy=xy,
            corners=table(most, 3),
            twins=table(3 * most),
            kinds=np.zeros(3 * most, np.uint8),
            first_point=table(most),
            next_point=table(len(xy)),
            home=table(len(xy)),
            counts=np.array([0, 0, 0, -1, 0, 0, 0, 0], np.int64),
            link=np.empty(most, LINK_EDGE),
            cavity=table(most),
            pending=table(3 * most),
            strip=EVERYWHERE,
        )

    def spare_triangles(self, count: int) -> Array:
        """So many unused rows, for parts to share out."""
        made = self.counts[TRIANGLES]
        if not count:
            return np.empty(0, np.int64)
        spare = np.flatnonzero(self.corners[:made, 0] == UNUSED)[:count]
        self.counts[TRIANGLES] = end = made + count - len(spare)
        self.corners[made:end, 0], self.first_point[made:end] = UNUSED, -1
        self.twins[3 * made : 3 * end] = -1
        return np.append(spare, np.arange(made, end))

    def part(self, strip: Strip, spare: Array) -> "Mesh":
        """The same triangles, for a thread that changes those of a strip, and may use the spare."""
        chain = np.append(spare, -1)
        self.corners[spare, 1] = chain[1:]
        most = self.counts[TRIANGLES] + 8
        return self._replace(
            counts=np.array([self.counts[TRIANGLES], 0, 0, chain[0], 0, 0, 0, 0], np.int64),
            link=np.empty(most, LINK_EDGE),
            cavity=np.empty(most, np.int32),
            pending=np.empty(3 * most, np.int32),
            strip=strip,
        )


@inline
def corner(mesh: Mesh, half_edge: int, ahead: int) -> int:
    """The half-edge's start, its end or the third corner, for `ahead` of 0, 1 or 2."""
    return as_int(mesh.corners[half_edge // 3, (half_edge + ahead) % 3])


@inline
def in_strip(mesh: Mesh, point: int) -> bool:
    return mesh.strip.low <= mesh.xy[point, mesh.strip.axis] < mesh.strip.high


@inline
def join(mesh: Mesh, half_edge: int, twin: int) -> None:
    mesh.twins[half_edge] = twin
    if twin >= 0:
        mesh.twins[twin] = half_edge


@routine
def flip(mesh: Mesh, half_edge: int) -> None:
    """Swap a convex quadrilateral's diagonal, for triangles that list no points.

        c              c
       / \\            /|\\
      a---b    ->    a | b      The half-edge ran from a to b. The new triangles
       \\ /            \\|/       are (c, a, d) and (d, b, c).
        d              d
    """
    twin = as_int(mesh.twins[half_edge])
    a, b = corner(mesh, half_edge, as_int(0)), corner(mesh, half_edge, as_int(1))
    c, d = corner(mesh, half_edge, as_int(2)), corner(mesh, twin, as_int(2))
    first, second = half_edge - half_edge % 3, twin - twin % 3
    ca, bc = first + (half_edge + 2) % 3, first + (half_edge + 1) % 3
    ad, db = second + (twin + 1) % 3, second + (twin + 2) % 3
    twins = mesh.twins[ca], mesh.twins[ad], mesh.twins[db], mesh.twins[bc]
    kinds = mesh.kinds[ca], mesh.kinds[ad], mesh.kinds[db], mesh.kinds[bc]
    starts = c, a, d, b
    for side in range(4):
        at = (first if side < 2 else second) + side % 2
        mesh.corners[at // 3, side % 2], mesh.kinds[at] = starts[side], kinds[side]
        join(mesh, at, as_int(twins[side]))
    mesh.corners[first // 3, 2], mesh.corners[second // 3, 2] = d, c
    mesh.kinds[first + 2] = mesh.kinds[second + 2] = 0
    join(mesh, first + 2, second + 2)


@inline
def is_illegal(mesh: Mesh, half_edge: int) -> bool:
    """Whether an inner edge fails the Delaunay test."""
    a, b = corner(mesh, half_edge, as_int(0)), corner(mesh, half_edge, as_int(1))
    across = corner(mesh, as_int(mesh.twins[half_edge]), as_int(2))
    return in_circle(mesh.xy, a, b, corner(mesh, half_edge, as_int(2)), across) > 0


@inline
def first_side(steps: int) -> int:
    """The side that a walk tries first. A fixed order can go in circles among segments."""
    mixed = steps * 2654435761 & 0xFFFFFFFF
    return 0 if steps < STRAIGHT_STEPS else ((mixed ^ mixed >> 15) * 40503 >> 13) % 3


@inline
def assign(mesh: Mesh, point: int, triangle: int) -> None:
    mesh.next_point[point] = mesh.first_point[triangle]
    mesh.first_point[triangle] = point
    mesh.home[point] = triangle


@kernel
def triangulate_hull(mesh: Mesh, hull: Array) -> None:
    """Each chord takes the corner behind it that sees it under the widest angle."""
    stack = mesh.link  # of chords, whose ends index the hull
    top = 1
    stack[0].start, stack[0].end, stack[0].twin = 0, len(hull) - 1, -1
    while top:
        top -= 1
        low, high, twin = as_int(stack[top].start), as_int(stack[top].end), as_int(stack[top].twin)
        a, c = as_int(hull[low]), as_int(hull[high])
        apex = (low + high) // 2
        for other in range(low + 1, high):
            if in_circle(mesh.xy, a, as_int(hull[apex]), c, as_int(hull[other])) > 0:
                apex = other
        triangle = mesh.counts[TRIANGLES]
        mesh.counts[TRIANGLES] += 1
        mesh.corners[triangle, 0] = a
        mesh.corners[triangle, 1] = hull[apex]
        mesh.corners[triangle, 2] = c
        mesh.twins[3 * triangle] = mesh.twins[3 * triangle + 1] = mesh.first_point[triangle] = -1
        join(mesh, 3 * triangle + 2, twin)
        for k in range(2):
            start, stop = (apex, high) if k else (low, apex)
            if stop - start > 1:
                stack[top].start, stack[top].end, stack[top].twin = start, stop, 3 * triangle + k
                top += 1


@inline
def walk(mesh: Mesh, triangle: int, point: int) -> int:
    """From a triangle to the one that holds the point."""
    k = steps = 0
    while k < 3:
        at = 3 * triangle + (k + first_side(steps)) % 3
        if orient2d(mesh.xy, corner(mesh, at, as_int(0)), corner(mesh, at, as_int(1)), point) < 0:
            triangle = mesh.twins[at] // 3
            k = 0
            steps += 1
        else:
            k += 1
    return triangle


@kernel
def find_homes(mesh: Mesh, points: Array) -> None:
    """It only reads the triangles, so threads can share the points."""
    triangle = as_int(0)
    while mesh.corners[triangle, 0] == UNUSED:
        triangle += 1
    for point in points:
        mesh.home[point] = triangle = walk(mesh, triangle, as_int(point))


@kernel
def list_in_homes(mesh: Mesh, points: Array) -> None:
    """Until a point is in its triangle's list, no step sees it."""
    for point in points:
        assign(mesh, as_int(point), as_int(mesh.home[point]))


@inline
def _lies_on(xy: Array, a: int, b: int, point: int) -> bool:
    length, area = squared_length(xy, a, b), float(orient2d(xy, a, b, point))
    is_between = max(squared_length(xy, a, point), squared_length(xy, b, point)) < length
    return is_between and area * area <= ON_SEGMENT**2 * length


@routine
def find_cavity(mesh: Mesh, point: int) -> bool:
    """List the triangles whose circumcircles hold the point, and the edges around them.

    This is the first half of a Bowyer-Watson insertion, and changes nothing yet. The search is
    depth first, so the edges come out in order. False if the cavity extends beyond the strip, or
    the point cannot be a vertex. A cavity stops at segments, but for one that the point splits.
    """
    home = as_int(mesh.home[point])
    mesh.cavity[0] = home
    triangles = 1
    edges = mesh.counts[SPLIT_KIND] = 0
    top = 3
    for k in range(3):
        mesh.pending[2 - k] = 3 * home + k
        if not in_strip(mesh, as_int(mesh.corners[home, k])):
            return False
    while top:
        top -= 1
        half_edge = as_int(mesh.pending[top])
        a = corner(mesh, half_edge, as_int(0))
        b = corner(mesh, half_edge, as_int(1))
        twin = as_int(mesh.twins[half_edge])
        kind, area = mesh.kinds[half_edge], orient2d(mesh.xy, a, b, point)
        if kind:
            is_on = _lies_on(mesh.xy, a, b, point)
            nearest = min(squared_length(mesh.xy, a, point), squared_length(mesh.xy, b, point))
            if (is_on and kind & HELD) or nearest <= ON_SEGMENT**2:
                return False
            splits = is_on and not mesh.counts[SPLIT_KIND] and (twin >= 0 or area == 0)
            if splits:
                mesh.counts[SPLIT_KIND] = kind
                mesh.counts[SPLIT_START], mesh.counts[SPLIT_END] = a, b
            crosses = splits and twin >= 0
        else:
            crosses = twin >= 0 and area >= 0
            crosses = crosses and in_circle(mesh.xy, b, a, corner(mesh, twin, as_int(2)), point) > 0
        if crosses:
            if not in_strip(mesh, corner(mesh, twin, as_int(2))):
                return False
            mesh.cavity[triangles] = twin // 3
            mesh.pending[top] = twin - twin % 3 + (twin + 2) % 3
            mesh.pending[top + 1] = twin - twin % 3 + (twin + 1) % 3
            triangles += 1
            top += 2
        elif area > 0:
            mesh.link[edges].start, mesh.link[edges].end = a, b
            mesh.link[edges].twin, mesh.link[edges].kind = twin, kind
            edges += 1
        elif twin >= 0 or area < 0:  # else the point lies on this edge of the hull
            return False
    mesh.counts[LINK], mesh.counts[CAVITY] = edges, triangles
    return True


@inline
def _new_triangle(mesh: Mesh) -> int:
    triangle = mesh.counts[SPARE]
    if triangle >= 0:
        mesh.counts[SPARE] = mesh.corners[triangle, 1]
    else:
        triangle = mesh.counts[TRIANGLES]
        mesh.counts[TRIANGLES] += 1
    mesh.first_point[triangle] = -1
    return triangle


@inline
def _kind_of_spoke(mesh: Mesh, end: int) -> int:
    is_half = end == mesh.counts[SPLIT_START] or end == mesh.counts[SPLIT_END]
    return mesh.counts[SPLIT_KIND] if is_half else 0


@routine
def fill_cavity(mesh: Mesh, point: int) -> None:
    """Replace the cavity by a fan about the point. `cavity` then lists the fan's triangles."""
    count = mesh.counts[LINK]
    mesh.counts[GAINED] += 1
    loose = -1  # heads a list of the old triangles' points
    for slot in range(count):
        if slot >= mesh.counts[CAVITY]:
            mesh.cavity[slot] = _new_triangle(mesh)
        triangle = as_int(mesh.cavity[slot])
        other = as_int(mesh.first_point[triangle])
        while other >= 0:
            after = as_int(mesh.next_point[other])
            mesh.next_point[other] = loose
            loose = other
            other = after
        mesh.first_point[triangle] = -1
        mesh.corners[triangle, 2] = point
        mesh.corners[triangle, 0] = mesh.link[slot].start
        mesh.corners[triangle, 1] = mesh.link[slot].end
        mesh.twins[3 * triangle + 1] = mesh.twins[3 * triangle + 2] = -1
        join(mesh, 3 * triangle, as_int(mesh.link[slot].twin))
        mesh.kinds[3 * triangle] = mesh.link[slot].kind
        mesh.kinds[3 * triangle + 1] = _kind_of_spoke(mesh, as_int(mesh.link[slot].end))
        mesh.kinds[3 * triangle + 2] = _kind_of_spoke(mesh, as_int(mesh.link[slot].start))
    for slot in range(count):
        onward = (slot + 1) % count
        if mesh.link[slot].end == mesh.link[onward].start:
            join(mesh, 3 * as_int(mesh.cavity[slot]) + 1, 3 * as_int(mesh.cavity[onward]) + 2)
    slot = 0
    while loose >= 0:
        after = as_int(mesh.next_point[loose])
        while (
            orient2d(mesh.xy, point, as_int(mesh.link[slot].start), loose) < 0
            or orient2d(mesh.xy, point, as_int(mesh.link[slot].end), loose) > 0
        ):
            slot = slot + 1 if slot + 1 < count else 0
        assign(mesh, loose, as_int(mesh.cavity[slot]))
        loose = after


@kernel
def insert_vertices(mesh: Mesh, listed: Array, fits: Array) -> None:
    """Before any point is located. `fits` gets False where a vertex or a held segment is there."""
    home = as_int(0)
    for slot in range(len(listed)):
        point = as_int(listed[slot])
        mesh.home[point] = home = walk(mesh, home, point)
        fits[slot] = True
        for k in range(3):
            fits[slot] &= squared_length(mesh.xy, as_int(mesh.corners[home, k]), point) > 0
        fits[slot] = fits[slot] and find_cavity(mesh, point)
        if fits[slot]:
            fill_cavity(mesh, point)
