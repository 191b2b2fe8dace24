"""The TIN of `terrain` after a run in tiles, from its kept points and the tiles on disk."""

from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.plan import PlanTin
from cloudsift.spatial.mesh.tin.voids import Land, faces_on_land


def gap_of(run: Run) -> float:
    return run.operation.default("max_gap", run.given, lambda: run.census.point_spacing)


def is_void(run: Run, job: Job, places: Array) -> Array:
    void, gap = np.ones(len(places), np.bool_), gap_of(run)
    for tile in run.tiles:
        if len(near := np.flatnonzero(void & within(places, run.store.layout.boxes[tile], gap))):
            land = Land.of(run.store.load_own(tile)["xyz"].copy(), gap, job)
            void[near] = land.is_void(places[near], job)
    return void


def tin_faces(run: Run, vertices: Array, job: Job) -> Array:
    if (tin := PlanTin.through(vertices, job)) is None:
        return np.empty((0, 3), np.int32)

    def occupied() -> Array:
        found = np.zeros(len(tin.faces) + 1, np.bool_)  # the last is for points in no face
        for tile in run.tiles:
            points = Tree.build(run.store.load_own(tile)["xyz"].copy(), job).points
            found[tin.locate(points, job)[1]] = True
        return np.flatnonzero(found[:-1])

    return faces_on_land(tin, vertices, gap_of(run), partial(is_void, run, job), occupied)
