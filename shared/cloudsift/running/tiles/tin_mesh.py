"""Voids and the TIN of a run in tiles. The kept points are in memory; the others stay in tiles."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cloudsift.cloud import COLOUR, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.result import Mesh
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.plan import PlanTin
from cloudsift.spatial.mesh.tin.voids import Land, faces_on_land


class MeshVertices:
    """The kept points, gathered as they are written. CAD gets only those of the TIN's classes."""

    def __init__(self, name: str) -> None:
        self._all = not name.lower().endswith((".xml", ".dxf"))
        self._columns: dict[str, list[Array]] = defaultdict(list)

    def add(self, cloud: Cloud, kept: Array, worked: Sequence[tuple[Run, Array]]) -> None:
        owners = np.full(len(cloud), -1, np.int16)
        for number, (run, rows) in enumerate(worked):
            owners[rows] = number if run.given.get("mesh") else -1
        rows = np.flatnonzero(kept if self._all else kept & (owners >= 0))
        columns = {name: cloud.numbers(name) for name in COLOUR if name in cloud.loaders}
        for name, values in (columns | {"xyz": cloud.xyz, "owner": owners}).items():
            self._columns[name].append(values[rows])

    def mesh(self, runs: Sequence[Run], outline: Cloud, job: Job) -> Mesh:
        empty: dict[str, Array] = {"xyz": np.empty((0, 3)), "owner": np.empty(0, np.int16)}
        columns = empty | {name: np.concatenate(parts) for name, parts in self._columns.items()}
        xyz, owners = columns.pop("xyz"), columns.pop("owner")
        faces: list[Array] = [np.empty((0, 3), np.int32)]
        units = outline.declared_units()
        for number, run in enumerate(runs):
            if len(rows := np.flatnonzero(owners == number)):
                faces.append(rows[_faces(run, run.census.frame.forward(xyz[rows]), job)])
                units = run.census.frame.units
        colours = {name: each for name, each in columns.items() if len(each) == len(xyz)}
        vertices = replace(outline, xyz=xyz, loaders={}).with_attributes(colours)
        made = Mesh.of(vertices, np.concatenate(faces), np.empty((0, 2), np.int32), units)
        return replace(made, apart=owners < 0)


def gap_of(run: Run) -> float:
    return run.operation.default("max_gap", run.given, lambda: run.census.point_spacing)


def is_void(run: Run, job: Job, places: Array) -> Array:
    void, gap = np.ones(len(places), np.bool_), gap_of(run)
    for tile in run.tiles:
        if len(near := np.flatnonzero(void & within(places, run.store.layout.boxes[tile], gap))):
            land = Land.of(run.store.load_own(tile)["xyz"].copy(), gap, job)
            void[near] = land.is_void(places[near], job)
    return void


def _faces(run: Run, vertices: Array, job: Job) -> Array:
    if (tin := PlanTin.through(vertices, job)) is None:
        return np.empty((0, 3), np.int32)

    def occupied() -> Array:
        found = np.zeros(len(tin.faces) + 1, np.bool_)  # the last is for points in no face
        for tile in run.tiles:
            points = Tree.build(run.store.load_own(tile)["xyz"].copy(), job).points
            found[tin.locate(points, job)[1]] = True
        return np.flatnonzero(found[:-1])

    return faces_on_land(tin, vertices, gap_of(run), partial(is_void, run, job), occupied)
