"""A mesh from the parts that files list."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.columns import unmasked
from cloudsift.errors import FileError
from cloudsift.result import Mesh
from cloudsift.spatial.mesh.polygons import triangulated

LARGEST_COORDINATE = 1e30
ITEMS_PER_STEP = 1 << 14  # between two reports of progress


def mesh_from(vertices: Array, polygons: Sequence[Sequence[int]], edges: Array) -> Mesh:
    """Corners count from 0."""
    sizes = np.fromiter(map(len, polygons), np.int64, len(polygons))
    corners = np.fromiter(chain.from_iterable(polygons), np.int64, int(sizes.sum()))
    if (sizes < 3).any():
        raise FileError("it is damaged: a face has fewer than three corners")
    _check_parts(vertices, corners, edges)
    return Mesh(vertices, triangulated(vertices, corners, sizes), edges)


def welded(corners: Array) -> tuple[Array, Array]:
    """The distinct places as float64, and the number of each corner among them."""
    with np.errstate(invalid="ignore"):
        places, numbers = np.unique(corners.astype(np.float64), axis=0, return_inverse=True)
    return places, numbers.reshape(-1)


def checked(mesh: Mesh) -> Mesh:
    """A caller's own mesh, whose arrays may be any sequences."""
    try:
        vertices = np.asarray(unmasked(mesh.vertices), np.float64)
        faces, edges = np.asarray(mesh.faces), np.asarray(mesh.edges)
        colors = None if mesh.colors is None else np.asarray(mesh.colors, np.float64)
    except (TypeError, ValueError):
        raise FileError("its arrays are not tables of numbers") from None
    for name, rows, width in (("vertices", vertices, 3), ("faces", faces, 3), ("edges", edges, 2)):
        if rows.size and rows.shape[1:] != (width,):
            raise FileError(f"its {name} must have the shape (n, {width}), not {rows.shape}")
    if any(rows.size and rows.dtype.kind not in "iu" for rows in (faces, edges)):
        raise FileError("its faces and edges must be whole numbers")
    if colors is not None and colors.shape != vertices.shape:
        raise FileError("its colors must have the shape of its vertices")
    faces, edges = faces.reshape(-1, 3).astype(np.int64), edges.reshape(-1, 2).astype(np.int64)
    _check_parts(vertices, faces, edges)
    return replace(mesh, vertices=vertices, faces=faces, edges=edges, colors=colors)


def _check_parts(vertices: Array, corners: Array, edges: Array) -> None:
    if not corners.size + edges.size:
        raise FileError("it has no faces or edges")
    for each in (corners, edges):
        if each.size and not 0 <= each.min() <= each.max() < len(vertices):
            raise FileError("it is damaged: a face or an edge names a vertex that is not there")
    if not (np.abs(vertices) < LARGEST_COORDINATE).all():
        raise FileError("it is damaged: a vertex has no finite coordinates")
