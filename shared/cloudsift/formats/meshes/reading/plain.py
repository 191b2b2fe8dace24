"""PLY and OBJ, which state no unit."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.meshes.origin import recorded_at_start
from cloudsift.formats.meshes.reading.parts import ITEMS_PER_STEP, mesh_from
from cloudsift.formats.text.decoding import Text
from cloudsift.result import Mesh

CORNER_LISTS = ("vertex_indices", "vertex_index")


def read_ply(path: Path, job: Job, notes: list[str]) -> Mesh:
    from cloudsift.formats.ply.source import PlySource  # it needs an extra

    source = PlySource(path, job)
    faces, edges = source.element("face"), source.element("edge")
    if source.element("tristrips"):
        raise FileError("it has triangle strips, which are not read: save it with plain faces")
    lists = [faces[name] for name in CORNER_LISTS if name in faces and faces[name].dtype == object]
    if (faces and not lists) or (edges and not {"vertex1", "vertex2"} <= edges.keys()):
        raise FileError("its faces need vertex_indices, and its edges vertex1 and vertex2")
    ends = np.column_stack([edges["vertex1"], edges["vertex2"]]) if edges else np.empty((0, 2))
    xyz = source.cloud.xyz + (recorded_at_start(path) or 0)
    mesh = mesh_from(xyz, lists[0].tolist() if lists else [], ends.astype(np.int64))
    return replace(mesh, colors=source.cloud.colours())


def read_obj(path: Path, job: Job, notes: list[str]) -> Mesh:
    text = Text.decode(path.read_bytes()).data
    lines = text.replace(b"\\\r\n", b" ").replace(b"\\\n", b" ").splitlines()
    vertices, colours = list[tuple[float, float, float]](), list[list[float]]()
    polygons, edges = list[list[int]](), list[tuple[int, int]]()
    for number, line in enumerate(lines):
        if not number % ITEMS_PER_STEP:
            job.report("reading", number / len(lines))
        kind, *words = line.partition(b"#")[0].split() or [b""]
        try:
            if kind == b"v":
                x, y, z, *rest = map(float, words)
                vertices.append((x, y, z))
                colours += [rest] * (len(rest) == 3)
            elif kind == b"f":
                polygons.append(_corners(words, len(vertices)))
            elif kind == b"l":
                edges += pairwise(_corners(words, len(vertices)))
            elif kind in (b"curv", b"surf"):
                raise FileError("it has free-form curves or surfaces, which are not read")
        except ValueError:
            raise FileError(f"line {number + 1:,} is damaged") from None
    xyz = np.array(vertices).reshape(-1, 3) + (recorded_at_start(path) or 0)
    mesh = mesh_from(xyz, polygons, np.array(edges, np.int64).reshape(-1, 2))
    if len(colours) < len(vertices):
        return mesh
    table = np.array(colours)
    return replace(mesh, colors=np.rint(table * (255 if table.max() <= 1 else 1)))


def _corners(words: list[bytes], vertices: int) -> list[int]:
    """They count from 1, or back from the last vertex so far; texture and normal may follow."""
    numbers = (int(word.partition(b"/")[0]) for word in words)
    return [each + vertices if each < 0 else each - 1 for each in numbers]
