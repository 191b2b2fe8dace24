"""Greedy insertion: the point farthest above or below the TIN goes in next."""

import math
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.tin.mesh import RIM, TRIANGLES, Mesh, corner, dig, fill
from cloudsift.spatial.mesh.tin.predicates import in_circle, squared_length, turn
from cloudsift.spatial.simd.compiled import as_int, inline, kernel

FREE, VERTEX, BLOCKED = range(3)
SPREADING = 1e-7  # distance from the corners counts a little, so that on a plane points spread out
NEAR_TIE = 1e-5


class Heights(NamedTuple):
    z: Array
    weights: Array
    states: Array
    errors: Array
    merits: Array  # the key of each point that went in as the worst
    worst: Array  # each triangle's worst free point, or -1
    keys: Array  # a tournament over the triangles: node i holds the greater of 2i and 2i + 1
    unit: float  # the length of a step of the lattice
    min_spacing: float
    spreading: float


@inline
def _height_error(mesh: Mesh, z: Array, a: int, b: int, c: int, point: int) -> float:
    rise = turn(mesh.xy, a, point, c) * (z[b] - z[a]) + turn(mesh.xy, a, b, point) * (z[c] - z[a])
    return abs(z[a] - z[point] + rise / turn(mesh.xy, a, b, c))


@inline
def _rescore(mesh: Mesh, heights: Heights, triangle: int) -> None:
    xy, edge = mesh.xy, 3 * triangle
    a = corner(mesh, edge, as_int(0))
    b = corner(mesh, edge, as_int(1))
    c = corner(mesh, edge, as_int(2))
    greatest, worst, point = 0.0, -1, as_int(mesh.first[triangle])
    while point >= 0:
        heights.errors[point] = error = _height_error(mesh, heights.z, a, b, c, point)
        nearest = min(
            squared_length(xy, a, point), squared_length(xy, b, point), squared_length(xy, c, point)
        )
        gap = math.sqrt(nearest) * heights.unit
        key = error * heights.weights[point] + heights.spreading * gap
        if key > greatest and gap > heights.min_spacing and heights.states[point] == FREE:
            greatest, worst = key, point
        point = as_int(mesh.following[point])
    keys, node = heights.keys, len(heights.keys) // 2 + triangle
    heights.worst[triangle], keys[node] = worst, greatest
    while node > 1 and keys[node // 2] != max(keys[node], keys[node ^ 1]):
        keys[node // 2] = max(keys[node], keys[node ^ 1])
        node //= 2


@kernel
def rescore_all(mesh: Mesh, heights: Heights) -> None:
    for triangle in range(mesh.counts[TRIANGLES]):
        _rescore(mesh, heights, triangle)


@inline
def _insert(mesh: Mesh, heights: Heights, point: int, min_spacing: float) -> bool:
    """The point's nearest vertex is on the rim of its cavity, so the spacing is checked there."""
    home, nearest = as_int(mesh.home[point]), np.inf
    dig(mesh, point)
    for edge in range(3):
        nearest = min(nearest, squared_length(mesh.xy, as_int(mesh.corners[home, edge]), point))
    for slot in range(mesh.counts[RIM]):
        nearest = min(nearest, squared_length(mesh.xy, as_int(mesh.rim[slot, 0]), point))
    fits = math.sqrt(nearest) * heights.unit > min_spacing
    heights.states[point] = VERTEX if fits else BLOCKED
    if fits:
        fill(mesh, point)
    for slot in range(mesh.counts[RIM] if fits else 1):
        _rescore(mesh, heights, as_int(mesh.hollow[slot]))
    return fits


@kernel
def insert_points(
    mesh: Mesh, heights: Heights, listed: Array, spacing: float, steps: int, tolerance: float
) -> tuple[int, bool]:
    """Try the `listed` points, or else the worst, `steps` times. Gives how many went in, and
    whether a point beyond the tolerance may be left."""
    keys, inserted = heights.keys, 0
    for step in range(len(listed) or steps):
        node = 1
        while not len(listed) and node < len(keys) // 2:
            node = 2 * node + (keys[2 * node + 1] > keys[2 * node])
        if not len(listed) and keys[node] <= tolerance:
            return inserted, False
        point = as_int(listed[step] if len(listed) else heights.worst[node - len(keys) // 2])
        heights.merits[point] = 0 if len(listed) else keys[node]
        inserted += _insert(mesh, heights, point, spacing)
    return inserted, True


@kernel
def mark_ambiguous(mesh: Mesh, heights: Heights, tolerance: float, marked: Array) -> None:
    """Where four vertices share a circle, as on a raster, other software may draw the other
    diagonal. Mark the worst point that would then be beyond the tolerance."""
    xy = mesh.xy
    for edge in range(3 * mesh.counts[TRIANGLES]):
        twin = as_int(mesh.twins[edge])
        if twin < edge:
            continue
        a, b = corner(mesh, edge, as_int(0)), corner(mesh, edge, as_int(1))
        c, d = corner(mesh, edge, as_int(2)), corner(mesh, twin, as_int(2))
        slack = NEAR_TIE * squared_length(xy, a, b) * (turn(xy, a, b, c) + turn(xy, b, a, d))
        if in_circle(xy, a, b, c, d) < -slack or min(turn(xy, c, a, d), turn(xy, d, b, c)) <= 0:
            continue
        greatest, worst = tolerance, -1
        for side in (edge, twin):
            point = as_int(mesh.first[side // 3])
            while point >= 0:
                apex = a if turn(xy, d, c, point) >= 0 else b
                error = _height_error(mesh, heights.z, c, apex, d, point) * heights.weights[point]
                if error > greatest and heights.states[point] == FREE:
                    greatest, worst = error, point
                point = as_int(mesh.following[point])
        if worst >= 0:
            marked[worst] = True
