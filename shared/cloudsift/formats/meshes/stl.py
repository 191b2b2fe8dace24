"""Binary STL: faces only, in single precision."""

from typing import BinaryIO

import numpy as np

from cloudsift.core.job import Job
from cloudsift.core.naming import counted
from cloudsift.formats.meshes.origin import Origin, record, single_precision
from cloudsift.formats.meshes.plain import LINES_PER_STEP
from cloudsift.result import Mesh

HEADER_BYTES = 80
FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def write_stl(mesh: Mesh, origin: Origin | None, stream: BinaryIO, job: Job) -> list[str]:
    notes, in_face = list[str](), np.zeros(len(mesh.vertices), np.bool_)
    in_face[mesh.faces] = True
    if len(mesh.edges) or not in_face.all():
        lost = counted(len(mesh.edges), "[n] edge[s] and ")
        lost += counted((~in_face).sum(), "[n] [vertex|vertices]")
        notes.append(
            f"STL holds only faces, so {lost} that are in none are left out; PLY holds them"
        )
    xyz = single_precision(mesh, notes)
    stream.write((record(origin) if origin else "").encode().ljust(HEADER_BYTES))
    stream.write(len(mesh.faces).to_bytes(4, "little"))
    for start in range(0, len(mesh.faces), LINES_PER_STEP):
        job.report("writing", start / len(mesh.faces))
        faces = mesh.faces[start : start + LINES_PER_STEP]
        a, b, c = (mesh.vertices[corners] for corners in faces.T)
        normals = np.cross(b - a, c - a)
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        facets = np.zeros(len(faces), FACET)
        facets["normal"], facets["corners"] = normals / np.where(lengths, lengths, 1), xyz[faces]
        stream.write(facets.tobytes())
    return notes
