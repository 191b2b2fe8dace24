"""PLY and OBJ. Neither needs a library."""

from typing import BinaryIO

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.meshes.origin import Origin, record
from cloudsift.formats.source import as_records
from cloudsift.result import Mesh

LINES_PER_STEP = 1 << 16


def write_ply(mesh: Mesh, origin: Origin | None, stream: BinaryIO, job: Job) -> list[str]:
    vertices = {"xyz": mesh.vertices}
    header = ["ply", "format binary_little_endian 1.0"]
    header += [f"comment {record(origin)}"] if origin else []
    header += [f"element vertex {len(mesh.vertices)}"]
    header += [f"property double {axis}" for axis in "xyz"]
    if mesh.colors is not None:
        vertices["colour"] = mesh.colors
        header += [f"property uchar {name}" for name in ("red", "green", "blue")]
    header += [f"element face {len(mesh.faces)}", "property list uchar int vertex_indices"]
    header += [f"element edge {len(mesh.edges)}", "property int vertex1", "property int vertex2"]
    stream.write("\n".join([*header, "end_header", ""]).encode())
    faces: dict[str, Array] = {
        "count": np.full(len(mesh.faces), 3, np.uint8),
        "corners": mesh.faces.astype(np.int32),
    }
    for columns in (vertices, faces, {"ends": mesh.edges.astype(np.int32)}):
        job.report("writing", 0)
        stream.write(as_records(columns).tobytes())
    return []


def write_obj(mesh: Mesh, origin: Origin | None, stream: BinaryIO, job: Job) -> list[str]:
    """Coordinates get every digit that they need; colours follow them, from 0 to 1."""
    if origin:
        stream.write(f"# {record(origin)}\n".encode())
    if mesh.colors is None:
        write_lines(stream, "v %r %r %r\n", mesh.vertices, job)
    else:
        table = np.hstack([mesh.vertices, mesh.colors / 255])
        write_lines(stream, "v %r %r %r %.4f %.4f %.4f\n", table, job)
    write_lines(stream, "f %d %d %d\n", mesh.faces + 1, job)
    write_lines(stream, "l %d %d\n", mesh.edges + 1, job)
    return []


def write_lines(stream: BinaryIO, line: str, rows: Array, job: Job) -> None:
    for start in range(0, len(rows), LINES_PER_STEP):
        job.report("writing", start / len(rows))
        part = rows[start : start + LINES_PER_STEP]
        stream.write((line * len(part) % tuple(part.reshape(-1).tolist())).encode())
