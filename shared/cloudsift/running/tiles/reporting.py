"""From a thinning in tiles to the record for its report. The run's own tiles are used again."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.quality.report.excerpting import excerpt_of_group
from cloudsift.quality.report.exhibit import Excerpt, Exhibit
from cloudsift.quality.report.fit import Reference, Shape
from cloudsift.quality.report.group_record import GroupRecord
from cloudsift.quality.report.record import Record
from cloudsift.quality.report.scene import Scene
from cloudsift.result import Result
from cloudsift.running.reporting import is_what_compare_sees, meshed_groups
from cloudsift.running.tiles import comparing
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.store import taken
from cloudsift.running.tiles.surface.strategy import faces_and_edges
from cloudsift.running.tiles.terrain.parts import lines_of
from cloudsift.running.tiles.tile import Run
from cloudsift.running.tiles.workers import Workers
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.plan import PlanTin

SURFACES = "report-surfaces"


def record_of(result: Result, runs: Sequence[Run], command: str, workers: Workers) -> Record:
    record = Record(command, result)
    for number, group in meshed_groups(result):
        if group.kept > comparing.MOST_HELD:
            continue
        engine = Engine(runs[number], workers)
        kept = np.concatenate(engine.each("gathering kept points", _kept))
        kept = taken(kept, np.argsort(kept["index"]))
        own = _reference(engine, kept)
        if is_what_compare_sees(result):
            record = replace(record, reference=own)
        elif own is not None:
            record.exhibits.append(_exhibit(number, group, engine, kept["xyz"].copy(), own))
    return record


def _kept(run: Run, tile: int, _: Job) -> Array:
    kept = np.load(run.scratch.folder / f"result-{tile}")["kept"]
    return taken(run.store.load_own(tile), np.flatnonzero(kept))


def _reference(engine: Engine, kept: Array) -> Reference | None:
    run, xyz, index = engine.run, kept["xyz"].copy(), kept["index"].copy()
    if run.operation.name == "terrain":
        tin = PlanTin.through(xyz, engine.job, lines_of(run))
        return None if tin is None else Reference(None, tin)
    links = faces_and_edges(run, xyz, index, engine.job)
    return Reference(Shape.of(xyz, *(np.searchsorted(index, each) for each in links)).measurable())


def _exhibit(
    number: int, group: GroupRecord, engine: Engine, kept: Array, own: Reference
) -> Exhibit:
    run, job, by_height = engine.run, engine.job, own.mesh is None
    counts = [len(kept), comparing.sample_evenly(engine, len(kept))]
    is_ground = by_height or comparing.is_ground(engine)
    if is_ground and not by_height:
        own = replace(own, tin=PlanTin.through(kept, job))
    run.scratch.save(SURFACES, (own, comparing.uniform_tin(run, job) if is_ground else None))
    scene = Scene.of(run.blank_request(job), counts, is_ground, by_height, group)
    return Exhibit.of(
        scene, engine.each("measuring for the report", partial(_excerpt, scene)), number
    )


def _excerpt(scene: Scene, run: Run, tile: int, job: Job) -> Excerpt:
    (own, uniform_tin), box = run.scratch.load(SURFACES), run.store.layout.boxes[tile]
    return excerpt_of_group(
        scene,
        Tree.build(run.store.load(tile)["xyz"].copy(), job),
        comparing.reference_nearby(own, scene, run, tile),
        run.scratch.load(f"uniform.{tile}"),
        uniform_tin,
        job,
        partial(within, box=box, margin=0),
        comparing.bounds_of(run, tile),
    )
