"""Binary STL."""

from pathlib import Path

import numpy as np

from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.meshes.origin import recorded_at_start
from cloudsift.formats.meshes.reading.parts import checked, welded
from cloudsift.formats.meshes.stl import FACET, HEADER_BYTES
from cloudsift.result import Mesh


def read_stl(path: Path, job: Job, notes: list[str]) -> Mesh:
    data, start = path.read_bytes(), HEADER_BYTES + 4
    if len(data) != start + int.from_bytes(data[HEADER_BYTES:start], "little") * FACET.itemsize:
        raise FileError("it is truncated, or not STL in binary form")
    xyz, numbers = welded(np.frombuffer(data, FACET, offset=start)["corners"].reshape(-1, 3))
    xyz += recorded_at_start(path, HEADER_BYTES) or 0
    return checked(Mesh(xyz, numbers.reshape(-1, 3), np.empty((0, 2), np.int64)))
