"""The faces within a boundary, and the lines as chains of a finished TIN's vertices."""

from collections import defaultdict

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.geometry.region import Region
from cloudsift.spatial.mesh.tin.land import as_places
from cloudsift.spatial.mesh.tin.mesh import BOUNDARY, BREAKLINE
from cloudsift.spatial.mesh.tin.plan import PlanTin


def faces_within(tin: PlanTin, boundary: Region) -> Array:
    """A sliver could be judged wrongly, so each area between rings goes by its widest face."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    faces, sides = np.nonzero((tin.twins >= 0) & (tin.kinds & BOUNDARY == 0))
    pairs, count = (faces.astype(np.int32), tin.twins[faces, sides] // 3), len(tin.corners)
    graph = coo_array((np.ones(len(faces), np.bool_), pairs), (count, count))
    areas = connected_components(graph, directed=False)[1]
    a, b, c = as_places(tin.points)[tin.corners.T]
    widths = ((b - a).conj() * (c - a)).imag / (abs(b - a) + abs(c - a))
    order = np.argsort(-widths)
    widest = order[np.unique(areas[order], return_index=True)[1]]
    return boundary.holds(tin.points[tin.corners[widest]].mean(axis=1))[areas]


def breaklines_of(tin: PlanTin, is_inside: Array) -> list[Array]:
    """A chain ends where lines meet."""
    edges = _sides(tin, (tin.kinds & BREAKLINE > 0) & is_inside[:, None])
    onward = defaultdict[int, list[int]](list)
    for a, b in np.unique(np.sort(edges, axis=1), axis=0).tolist():
        onward[a].append(b)
        onward[b].append(a)
    ends, chains = {vertex for vertex, others in onward.items() if len(others) != 2}, []
    for start in [*sorted(ends), *onward]:  # what is left after the ends is closed
        while onward[start]:
            chain = [start]
            while len(chain) == 1 or (chain[-1] not in ends and chain[-1] != start):
                chain.append(onward[chain[-1]].pop())
                onward[chain[-1]].remove(chain[-2])
            chains.append(np.array(chain))
    return chains


def rings_of(tin: PlanTin, is_inside: Array) -> list[Array]:
    """With the inside on their left."""
    onward = defaultdict[int, list[int]](list)
    for a, b in _sides(tin, is_inside[:, None] & ~is_inside[tin.twins // 3]).tolist():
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
