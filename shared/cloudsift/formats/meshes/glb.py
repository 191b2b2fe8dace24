"""Binary glTF 2.0, which is in metres and single precision, with y up and north along −z."""

import json
import struct
from typing import Any, BinaryIO

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.version import VERSION
from cloudsift.errors import FileError
from cloudsift.formats.meshes.origin import LABEL, TURN_LABEL, Origin, single_precision
from cloudsift.result import Mesh

MAGIC, JSON_CHUNK, BINARY_CHUNK = b"glTF", b"JSON", b"BIN\0"
POINTS, LINES, TRIANGLES = 0, 1, 4  # modes of a primitive
FLOAT, UNSIGNED_INT = 5126, 5125
VERTEX_BUFFER, INDEX_BUFFER = 34962, 34963
TO_Y_UP = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]], np.float32)  # for row vectors
MATERIAL = {"pbrMetallicRoughness": {"metallicFactor": 0}, "doubleSided": True}


def write_glb(mesh: Mesh, origin: Origin | None, stream: BinaryIO, job: Job) -> list[str]:
    """The origin is recorded as easting, northing and height, in the scene's extras."""
    notes, lone = list[str](), np.ones(len(mesh.vertices), np.bool_)
    lone[mesh.faces] = lone[mesh.edges] = False
    xyz = single_precision(mesh, notes) @ TO_Y_UP
    colours = None if mesh.colors is None else linear_light(mesh.colors / 255)
    arrays, primitives = list[Array](), list[dict[str, Any]]()

    def accessor(values: Array, dtype: str) -> int:
        arrays.append(np.ascontiguousarray(values, dtype))
        return len(arrays) - 1

    parts = {TRIANGLES: mesh.faces, LINES: mesh.edges, POINTS: np.flatnonzero(lone)}
    for mode, corners in parts.items():
        if len(corners):  # each has only its own vertices, as readers show all of a set of points
            used, indices = np.unique(corners.reshape(-1), return_inverse=True)
            attributes = {"POSITION": accessor(xyz[used], "<f4")}
            if colours is not None:
                attributes["COLOR_0"] = accessor(colours[used], "<f4")
            primitive = {"mode": mode, "attributes": attributes, "material": 0}
            primitives.append(primitive | {"indices": accessor(indices, "<u4")})
    extras: dict[str, Any] = {LABEL: origin, "in_metres": bool(mesh.units)}
    if mesh.upright.is_turned:
        extras[TURN_LABEL] = mesh.upright.name
    document = {
        "asset": {"version": "2.0", "generator": f"cloudsift {VERSION}"},
        "scene": 0,
        "scenes": [{"nodes": [0], "extras": extras}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": primitives}],
        "materials": [MATERIAL],
    }
    text = json.dumps(document | _layout(arrays), separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    size = sum(each.nbytes for each in arrays)
    if (whole := 28 + len(text) + size) >= 2**32:
        raise FileError("the mesh is larger than the 4 GiB that GLB can hold: write PLY instead")
    stream.write(struct.pack("<4sIII4s", MAGIC, 2, whole, len(text), JSON_CHUNK) + text)
    stream.write(struct.pack("<I4s", size, BINARY_CHUNK))
    for number, values in enumerate(arrays):
        job.report("writing", number / len(arrays))
        stream.write(values.data)
    return notes


def linear_light(srgb: Array) -> Array:
    """glTF's vertex colours are linear."""
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def _layout(arrays: list[Array]) -> dict[str, Any]:
    views, accessors, offset = [], [], 0
    for number, values in enumerate(arrays):
        accessor: dict[str, Any] = {"bufferView": number, "count": len(values)}
        if values.ndim == 1:
            accessor |= {"type": "SCALAR", "componentType": UNSIGNED_INT}
        else:
            accessor |= {"type": "VEC3", "componentType": FLOAT}
            accessor |= {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        accessors.append(accessor)
        target = INDEX_BUFFER if values.ndim == 1 else VERTEX_BUFFER
        views.append(
            {"buffer": 0, "byteOffset": offset, "byteLength": values.nbytes, "target": target}
        )
        offset += values.nbytes
    return {"buffers": [{"byteLength": offset}], "bufferViews": views, "accessors": accessors}
