"""The voids and the faces of `terrain` in tiles. Shores and kept points must fit in memory."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.request import Request
from cloudsift.running.finishing.line_points import beside_kept
from cloudsift.running.stores import LINE_POINTS, LINKS
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.kept import KeptByTile
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.land import STAGE, Land, survey
from cloudsift.spatial.mesh.tin.lines import LineGraph
from cloudsift.spatial.mesh.tin.voids import Voids
from cloudsift.thinning.terrain import least_gap, tin_links, voids_of


def find_voids(engine: Engine, request: Request) -> tuple[Land, Voids]:
    gap = least_gap(request)
    land = Land.joined(engine.each(STAGE, partial(_survey, gap)), gap, engine.job)
    return land, voids_of(land, request)


def _survey(gap: float, run: Run, tile: int, job: Job) -> tuple[Array, Array]:
    xyz = run.store.load(tile)["xyz"].copy()
    inland, shore = survey(xyz, within(xyz, run.store.layout.boxes[tile], 0), gap, job)
    return inland, xyz[shore]


def save_links(
    kept_by_tile: KeptByTile, lines: LineGraph | None, voids: Voids, request: Request
) -> None:
    """With their corners by index in the input."""
    run = kept_by_tile.run
    kept = np.concatenate([kept_by_tile.load("kept", tile) for tile in run.tiles])

    def parts() -> Iterator[Array]:
        for tile in run.tiles:
            yield Tree.build(run.store.load_own(tile)["xyz"].copy(), request.job).points

    links = tin_links(kept["xyz"].copy(), lines, voids, parts, request)
    run.scratch.save(LINKS, links.renumbered(kept["index"].take))
    if request["line_points"]:
        at = kept["xyz"].copy(), kept["index"]
        run.scratch.save(LINE_POINTS, beside_kept(links.line_vertices, *at, request))
