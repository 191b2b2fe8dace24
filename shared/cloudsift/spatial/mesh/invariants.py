"""Checks of what must always hold of a mesh. The tests run them after each stage.

They are plain numpy and share no code with the kernels that they check. They are too slow to run
in the product.
"""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.half_edges import NONE, HalfEdgeMesh
from cloudsift.spatial.mesh.stars import OPEN, Stars


class BrokenMeshError(AssertionError):
    """A fault in the mesher, never in its input."""


def check_stars(stars: Stars) -> None:
    """Each one-ring lists other vertices, each once, and is closed and padded as voting expects."""
    one_rings = stars.one_rings
    sizes = stars.ring_sizes[:, None]
    slots = np.arange(one_rings.shape[1])
    _require((one_rings >= OPEN) & (one_rings < len(one_rings)), "a neighbour is no vertex")
    _require(one_rings != np.arange(len(one_rings))[:, None], "a vertex is its own neighbour")
    listed = np.sort(np.where(slots < sizes, one_rings, OPEN), axis=1)
    _require((np.diff(listed) > 0) | (listed[:, 1:] == OPEN), "a neighbour is listed twice")
    padding = np.where((slots == sizes) & (sizes > 2), one_rings[:, :1], OPEN)
    _require((slots < sizes) | (one_rings == padding), "a one-ring ends wrongly")


def check_half_edge_mesh(mesh: HalfEdgeMesh) -> None:
    """It is edge-manifold and orientable, and its tables agree. For use before `find_spikes`."""
    faces = mesh.corners[: mesh.face_count[0]]
    twins = mesh.twins[: faces.size]
    vertices = len(mesh.first_edge)
    _require((faces >= 0) & (faces < vertices), "a corner is no vertex")
    _require(np.diff(faces) > 0, "a face's corners do not ascend")
    _require(_occurs_once(faces), "a face is repeated")
    origins, targets = _ends(faces)
    edges = np.sort(np.column_stack([origins, targets]), axis=1)
    uses = _occurrences(edges)
    _require(uses <= 2, "an edge has more than two faces")
    _require((twins == NONE) == (uses == 1), "the twins disagree with the boundary")
    inner = _check_mutual(twins, np.arange(len(twins)))
    _require(edges[inner] == edges[twins[inner]], "twins lie on different edges")

    degrees = np.bincount(edges[twins == NONE].reshape(-1), minlength=vertices)
    degrees[np.bincount(origins, minlength=vertices) == 0] = NONE
    _require(mesh.boundary_degrees == degrees, "a boundary degree is wrong")

    is_listed, links = (
        (twins == NONE) | (twins > np.arange(len(twins))),
        mesh.edge_links[: faces.size],
    )
    lasts = _check_lists(
        mesh.first_edge, np.where(is_listed, links["next"], NONE), is_listed, "an edge"
    )
    low, high = edges[is_listed].T
    is_in_own_list = (mesh.first_edge[low] != NONE) & (
        lasts[mesh.first_edge[low]] == lasts[is_listed]
    )
    _require(
        is_in_own_list & (links["high"][is_listed] == high), "an edge is listed with the wrong ends"
    )

    roots, is_reversed = _roots(mesh)
    _require(roots[inner // 3] == roots[twins[inner] // 3], "neighbours are in two components")
    ascends = (origins < targets) ^ np.repeat(is_reversed, 3)
    _require(ascends[inner] != ascends[twins[inner]], "neighbours have opposite orientations")


def check_elements(elements: Elements) -> None:
    """The table is sorted, has every vertex, and is edge-manifold and consistently oriented."""
    corners = elements.corners
    vertices = len(elements.starts) - 1
    _require((corners >= 0) & (corners < vertices), "a corner is no vertex")
    a, b, c = corners.T
    is_face = b != c
    _require(np.where(is_face, a < np.minimum(b, c), a <= b), "the lowest corner is not first")
    ascending = np.sort(corners, axis=1)
    _require(_occurs_once(ascending), "an element is repeated")
    _require(np.lexsort(ascending.T[::-1]) == np.arange(len(a)), "the elements are not sorted")
    _require(elements.starts == np.searchsorted(a, np.arange(vertices + 1)), "a start is wrong")
    degrees = np.bincount(corners.reshape(-1), minlength=vertices)
    _require(degrees > 0, "a vertex is in no element")
    _require(degrees[a[a == b]] == 3, "a lone vertex is in another element")
    half_edges = np.column_stack(_ends(corners[is_face]))
    edges = np.sort(half_edges, axis=1)
    _require(_occurrences(edges) <= 2, "an edge has more than two faces")
    _require(_occurs_once(half_edges), "neighbours have opposite orientations")
    wires = corners[~is_face, :2]
    _require(_occurs_once(np.vstack([wires, edges]))[: len(wires)], "a wire is an edge of a face")


def check_twins(corners: Array, twins: Array) -> None:
    """Twins are mutual, belong to faces, and run along one edge in opposite directions.

    A row of `corners` that starts with NONE is gone, and is not checked.
    """
    alive = np.repeat(corners[:, 0] != NONE, 3)
    inner = _check_mutual(twins, np.flatnonzero(alive))
    _require(alive[twins[inner]], "a twin's face is gone")
    _require(corners[inner // 3, 1] != corners[inner // 3, 2], "a wire has a twin")
    origins, targets = _ends(corners)
    _require(origins[inner] == targets[twins[inner]], "twins do not run in opposite directions")


def check_point_lists(
    first_point: Array, next_point: Array, is_listed: Array | bool = True
) -> None:
    """Each of the scan's points that is marked is in the list of exactly one element."""
    _check_lists(first_point, next_point, is_listed, "a point")


def check_vertices(corners: Array, scan_points: Array, outgoing: Array, degrees: Array) -> None:
    """The tables that an editable mesh keeps for its vertices agree with its `corners`."""
    alive = corners[:, 0] != NONE
    standing = scan_points != NONE
    counted = np.bincount(corners[alive].reshape(-1), minlength=len(degrees))
    _require(degrees == counted, "a degree is wrong")
    _require((counted > 0) == standing, "the elements disagree on which vertices are removed")
    _require(_occurs_once(scan_points[standing, None]), "two vertices share a scan point")
    with_face = np.unique(corners[alive & (corners[:, 1] != corners[:, 2])])
    half_edges = outgoing[with_face]
    starts_there = alive[half_edges // 3] & (corners.reshape(-1)[half_edges] == with_face)
    _require((half_edges != NONE) & starts_there, "an outgoing half-edge starts elsewhere")


def _require(holds: Array | bool, fault: str) -> None:
    if not np.all(holds):
        failing = np.size(holds) - np.count_nonzero(holds)
        raise BrokenMeshError(f"{fault} ({failing} of {np.size(holds)} cases)")


def _ends(corners: Array) -> tuple[Array, Array]:
    """Where each half-edge starts, and where it ends."""
    return corners.reshape(-1), np.roll(corners, -1, axis=1).reshape(-1)


def _occurrences(rows: Array) -> Array:
    """How often each row occurs in the table."""
    keys = np.zeros(len(rows), np.int64)
    for column in rows.T:
        keys = np.unique(keys << 32 | column, return_inverse=True)[1]
    return np.bincount(keys)[keys]


def _occurs_once(rows: Array) -> Array:
    return _occurrences(rows) == 1


def _check_mutual(twins: Array, half_edges: Array) -> Array:
    """Returns those of the half-edges that have a twin."""
    inner = half_edges[twins[half_edges] != NONE]
    _require((twins[inner] >= 0) & (twins[inner] < len(twins)), "a twin is no half-edge")
    _require((twins[twins[inner]] == inner) & (twins[inner] != inner), "twins are not mutual")
    return inner


def _check_lists(heads: Array, successors: Array, is_listed: Array | bool, entry: str) -> Array:
    """Some linked lists have each marked entry once. Gives for each entry the last of its list."""
    links = np.append(heads, successors)
    links = links[links != NONE]
    _require((links >= 0) & (links < len(successors)), "a list leads out of its table")
    # One list can have nearly all entries, so it is crossed in jumps that double.
    lasts = np.where(successors == NONE, np.arange(len(successors)), successors)
    for _ in range(len(successors).bit_length()):
        lasts = lasts[lasts]
    _require(successors[lasts] == NONE, "a list loops")
    _require(np.bincount(links, minlength=len(lasts)) == is_listed, f"{entry} is not listed once")
    return lasts


def _roots(mesh: HalfEdgeMesh) -> tuple[Array, Array]:
    """Each face's root, and whether it must be reversed to be oriented like that."""
    faces = np.arange(mesh.face_count[0])
    roots, is_reversed = mesh.parents[faces], mesh.is_reversed[faces]
    _require((roots >= 0) & (roots <= faces), "a face comes before its parent")
    _require(~is_reversed[roots == faces], "a root is reversed")
    while (roots[roots] != roots).any():
        is_reversed = is_reversed ^ is_reversed[roots]
        roots = roots[roots]
    return roots, is_reversed
