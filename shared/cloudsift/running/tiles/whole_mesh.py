"""The mesh of a run in tiles. The kept points fit in memory, and the others stay in tiles."""

from dataclasses import replace

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.result import Mesh
from cloudsift.running.tiles.assembly import Assembly
from cloudsift.running.tiles.inputs import Inputs
from cloudsift.running.tiles.surface.strategy import faces_and_edges


def whole_mesh(assembly: Assembly, inputs: Inputs, job: Job) -> Mesh:
    """CAD gets only the points of the classes that were meshed."""
    parts = [assembly.vertices(piece.number) for piece in inputs.pieces]
    names = [name for name in parts[0] if all(name in part for part in parts)]
    columns = {name: np.concatenate([part.pop(name) for part in parts]) for name in names}
    if str(assembly.given["mesh"]).lower().endswith((".xml", ".dxf")):
        columns = {name: each[columns["owner"] >= 0] for name, each in columns.items()}
    xyz, index, owners = (columns.pop(name) for name in ("xyz", "index", "owner"))
    faces: list[Array] = [np.empty((0, 3), np.int32)]
    edges: list[Array] = [np.empty((0, 2), np.int32)]
    outline = inputs.outline()
    units = outline.declared_units()
    for number, run in enumerate(assembly.runs):
        if len(rows := np.flatnonzero(owners == number)):
            points, units = run.census.frame.forward(xyz[rows]), run.census.frame.units
            if run.operation.name == "terrain":
                faces.append(rows[np.searchsorted(index[rows], run.scratch.load("faces"))])
            else:
                links = faces_and_edges(run, points, index[rows], job)
                faces.append(rows[links[0]])
                edges.append(rows[links[1]])
    vertices = replace(outline, xyz=xyz, loaders={}).with_attributes(columns)
    made = Mesh.of(vertices, np.concatenate(faces), np.concatenate(edges), units)
    return replace(made, apart=owners < 0)
