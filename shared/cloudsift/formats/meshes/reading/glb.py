"""GLB as cloudsift writes it: one mesh, with no transform and nothing outside the file."""

import json
import struct
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.units import Units
from cloudsift.errors import FileError
from cloudsift.formats.meshes import glb
from cloudsift.formats.meshes.origin import LABEL, TURN_LABEL, turn_named
from cloudsift.formats.meshes.reading.parts import checked, welded
from cloudsift.result import Mesh

TYPES = {glb.FLOAT: "<f4", glb.UNSIGNED_INT: "<u4"}
WIDTHS = {"SCALAR": 1, "VEC3": 3}
FOREIGN = "GLB is read only as cloudsift writes it: save this mesh as PLY or OBJ"


def read_glb(path: Path, job: Job, notes: list[str]) -> Mesh:
    data = path.read_bytes()
    try:
        magic, version, size, length = struct.unpack_from("<4sIII", data)
        if (magic, version, size) != (glb.MAGIC, 2, len(data)):
            raise FileError("it is truncated, or not GLB")
        return _mesh(json.loads(data[20 : 20 + length]), memoryview(data)[28 + length :])
    except (struct.error, ValueError, LookupError, TypeError, AttributeError) as error:
        raise FileError(f"it is damaged ({error})") from None


def _mesh(document: dict[str, Any], data: memoryview) -> Mesh:
    extras = document["scenes"][0].get("extras", {})
    if LABEL not in extras or document["nodes"] != [{"mesh": 0}]:
        raise FileError(FOREIGN)

    def values(number: int) -> Array:
        accessor = document["accessors"][number]
        view = document["bufferViews"][accessor["bufferView"]]
        if "byteStride" in view or accessor["componentType"] not in TYPES:
            raise FileError(FOREIGN)
        start = view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
        count = accessor["count"] * WIDTHS[accessor["type"]]
        return np.frombuffer(data, TYPES[accessor["componentType"]], count, start)

    places, colours = list[Array](), list[Array]()
    corners = {mode: [np.empty(0, np.int64)] for mode in (glb.POINTS, glb.LINES, glb.TRIANGLES)}
    for primitive in document["meshes"][0]["primitives"]:
        attributes, first = primitive["attributes"], sum(map(len, places))
        places.append(values(attributes["POSITION"]).reshape(-1, 3))
        if "COLOR_0" in attributes:
            colours.append(values(attributes["COLOR_0"]).reshape(-1, 3))
        own = np.arange(first, first + len(places[-1]))
        corners[primitive.get("mode", glb.TRIANGLES)].append(own[values(primitive["indices"])])
    xyz, numbers = welded(np.concatenate(places))
    colors = None
    if colours:
        levels, colors = glb.linear_light((np.arange(255) + 0.5) / 255), np.empty(xyz.shape)
        colors[numbers] = np.searchsorted(levels, np.concatenate(colours))
    faces, edges = (numbers[np.concatenate(corners[mode])] for mode in (glb.TRIANGLES, glb.LINES))
    xyz = xyz @ glb.TO_Y_UP.T + np.array(extras[LABEL], np.float64).reshape(3)
    xyz = turn_named(extras.get(TURN_LABEL, "z")).backward(xyz)
    units = Units.named("m") if extras.get("in_metres") else None
    return checked(Mesh(xyz, faces.reshape(-1, 3), edges.reshape(-1, 2), colors, units=units))
