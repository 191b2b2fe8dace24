"""The faces within a boundary, and the lines as chains of a finished TIN's vertices."""

from collections import defaultdict

import numpy as np

from cloudsift.core.arrays import Array, as_places
from cloudsift.spatial.geometry.region import Region
from cloudsift.spatial.mesh.tin.mesh import BOUNDARY, BREAKLINE, HELD, LEVEL
from cloudsift.spatial.mesh.tin.plan import PlanTin


def faces_within(tin: PlanTin, region: Region | None) -> Array:
    """A sliver could be judged wrongly, so each area between lines goes by its widest face."""
    if region is None:
        return np.zeros(len(tin.corners), np.bool_)
    areas = tin.components(tin.kinds & (BOUNDARY | LEVEL) == 0)
    a, b, c = as_places(tin.points)[tin.corners.T]
    widths = ((b - a).conj() * (c - a)).imag / (abs(b - a) + abs(c - a))
    order = np.argsort(-widths)
    widest = order[np.unique(areas[order], return_index=True)[1]]
    return region.holds(tin.points[tin.corners[widest]].mean(axis=1))[areas]


def breaklines_of(tin: PlanTin, is_inside: Array) -> list[Array]:
    """A chain ends where lines meet, but a held one runs on past those that are draped."""
    is_breakline = (tin.kinds & BREAKLINE > 0) & is_inside[:, None]
    sides = np.sort(_sides(tin, is_breakline), axis=1)
    rows = np.unique(sides @ [1, 1j], return_index=True)[1]  # sorting by rows would hold the GIL
    ends, is_held = sides[rows].ravel(), np.repeat(tin.kinds[is_breakline][rows] & HELD > 0, 2)
    _, vertex, degrees = np.unique(ends, return_inverse=True, return_counts=True)
    runs_on = (degrees == 2)[vertex] | (is_held & (np.bincount(vertex, is_held) == 2)[vertex])
    # End k is of edge k // 2, whose other end is k ^ 1. Its mate is the next edge's at its vertex.
    mated, mates = np.flatnonzero(runs_on), np.full(len(ends), -1)
    pairs = mated[np.argsort(vertex[mated], kind="stable")].reshape(-1, 2)
    mates[pairs] = pairs[:, ::-1]
    onward, is_done, chains = mates.tolist(), [False] * len(rows), []
    for end in np.lexsort((ends, runs_on)).tolist():  # what is left after the loose ends is closed
        chain = [end]
        while end >= 0 and not is_done[end // 2]:
            is_done[end // 2] = True
            chain.append(end ^ 1)
            end = onward[end ^ 1]
        if len(chain) > 1:
            chains.append(ends[chain])
    return chains


def rings_of(tin: PlanTin, is_inside: Array) -> list[Array]:
    """With the inside on their left."""
    return _rings(_sides(tin, is_inside[:, None] & ((tin.twins < 0) | ~is_inside[tin.twins // 3])))


def outline_of(faces: Array) -> list[Array]:
    """The same around some faces."""
    starts, ends = (
        faces.ravel().astype(np.int64),
        np.roll(faces, -1, axis=1).ravel().astype(np.int64),
    )
    is_open = ~np.isin(starts << 32 | ends, ends << 32 | starts)
    return _rings(np.column_stack([starts, ends])[is_open])


def _rings(sides: Array) -> list[Array]:
    onward = defaultdict[int, list[int]](list)
    for a, b in sides.tolist():
        onward[a].append(b)
    rings = []
    for start in onward:
        path, positions = [start], {start: 0}
        while onward[path[-1]]:
            vertex = onward[path[-1]].pop()
            if vertex in positions:  # so rings that touch come out apart
                ring = path[positions[vertex] :]
                rings.append(np.array([*ring, vertex]))
                for each in ring:
                    del positions[each]
                del path[-len(ring) :]
            positions[vertex] = len(path)
            path.append(vertex)
    return rings


def _sides(tin: PlanTin, marked: Array) -> Array:
    faces, sides = np.nonzero(marked)
    return tin.order[np.column_stack([tin.corners[faces, (sides + k) % 3] for k in range(2)])]
