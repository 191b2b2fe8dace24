"""`surface` in tiles.

Each tile first decides alone, with its halo. Then, in rounds, it takes the points that the other
tiles have kept as given, and mends or measures its own against them.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cloudsift.arrays import Array
from cloudsift.job import Job
from cloudsift.request import Request
from cloudsift.spatial.facets import NEIGHBOURS
from cloudsift.spatial.sorting import put_back
from cloudsift.spatial.surface_error import ERROR, REACH
from cloudsift.spatial.tree import Tree
from cloudsift.thinning.demands import Demands
from cloudsift.thinning.refinement import goals
from cloudsift.thinning.refinement.refiner import Refiner
from cloudsift.tiles.budgets import keep_lowest, keys_by_merit, most_ranked
from cloudsift.tiles.direct import report_of
from cloudsift.tiles.engine import Engine
from cloudsift.tiles.kept import (
    kept_around,
    kept_by,
    kept_mask,
    own_records,
    publish,
    publish_chosen,
)
from cloudsift.tiles.layout import depth_in
from cloudsift.tiles.nearby import beyond_halo
from cloudsift.tiles.tally import Tally, total_spread
from cloudsift.tiles.tile import Run


def carry_out(engine: Engine) -> dict[str, Any]:
    if engine.run.budget is None:
        report = engine.each("thinning tiles", _thin_alone)[0]
        tolerance = report["parameters"]["tolerance"] * (1 - 1e-6)
    else:
        report, tolerance = keep_lowest(engine, _growth_keys), 0.0
        engine.each("listing kept points", publish_chosen)
        engine.each("improving tiles", _improve)
    for number in range(int(not tolerance), 1000):
        rounds = engine.each(f"joining tiles {number}", partial(_join, tolerance, number))
        if not any(added for added, _ in rounds):
            break
    report["statistics"]["error"] = total_spread([tally for _, tally in rounds])
    return report


def _refiner(request: Request) -> tuple[Demands, Refiner]:
    demands = Demands.of(request)
    return demands, Refiner(demands.tree, demands.protected, demands.weights, 0.0, request.job)


def _thin_alone(run: Run, tile: int, job: Job) -> dict[str, Any]:
    request = run.request(tile, run.store.load(tile), job)
    demands, refiner = _refiner(request)
    goals.approach_tolerance(refiner, demands.tolerance(), request["passes"])
    kept = put_back(refiner.kept, refiner.tree.order, job)[request.whole.own]
    publish(run, tile, 0, own_records(run, tile), kept)
    return report_of(request)


def _growth_keys(request: Request) -> Array:
    """Merits are sorted into the order of adding, so that any threshold takes a start of it."""
    _, refiner = _refiner(request)
    refiner.merit = np.zeros(len(request.xyz), np.float32)
    refiner.merit[goals.seed(refiner)] = np.inf
    added = np.concatenate([np.empty(0, np.int32), *goals.grow(refiner, most_ranked(request))])
    refiner.merit[added] = np.sort(refiner.merit[added])[::-1]
    refiner.merit[~refiner.kept] = 0
    return keys_by_merit(put_back(refiner.merit, refiner.tree.order, request.job), request.hashes)


@dataclass(frozen=True)
class _Joined:
    """A tile's own points among other tiles' kept ones, which are pinned."""

    refiner: Refiner
    own: Array  # positions in the tree

    @classmethod
    def of(
        cls, run: Run, tile: int, number: int, records: Array, far: list[Array], job: Job
    ) -> "_Joined":
        others = [kept_around(run, tile, number), *(each["xyz"] for each in far)]
        xyz, count = np.concatenate([records["xyz"], *others]), len(records)
        kept, pinned = np.ones((2, len(xyz)), np.bool_)
        kept[:count] = kept_mask(run, tile, number, count)
        pinned[:count] = (
            np.isin(records[":Classification"], run.given["protect"])
            if run.given.get("protect")
            else False
        )
        tree = Tree.build(xyz, job)
        refiner = Refiner(tree, pinned[tree.order], np.ones(len(xyz), np.float32), 0.0, job)
        refiner.kept = kept[tree.order]
        return cls(refiner, np.flatnonzero(tree.order < count).astype(np.int32))

    def in_input_order(self, values: Array) -> Array:
        return put_back(values[self.own], self.refiner.tree.order[self.own], self.refiner.job)


def _improve(run: Run, tile: int, job: Job) -> None:
    records = own_records(run, tile)
    joined = _Joined.of(run, tile, 0, records, [], job)
    if count := joined.refiner.count:
        goals.meet_budget(
            joined.refiner,
            count,
            run.given.get("passes", run.operation.parameter("passes").default),
        )
    kept = joined.in_input_order(joined.refiner.kept)
    kept[np.flatnonzero(~kept)[: count - joined.refiner.count]] = True  # duplicates, to stay exact
    publish(run, tile, 1, records, kept)


def _join(tolerance: float, number: int, run: Run, tile: int, job: Job) -> tuple[int, Tally]:
    """How many points the tile had to add, and its errors."""
    layout, records = run.store.layout, own_records(run, tile)
    joined = _Joined.of(run, tile, number, records, [], job)
    refiner, table = joined.refiner, np.zeros((2, len(joined.refiner.kept)), np.float32)
    table[1, joined.own] = np.inf
    if run.scratch.has(f"errors-{number}-{tile}"):
        table[:, joined.own] = run.scratch.load(f"errors-{number}-{tile}")[
            :, refiner.tree.order[joined.own]
        ]
    # Only a point whose neighbours reach over the border can have been changed by another tile.
    depth = depth_in(refiner.tree.points, layout.boxes[tile])
    rows = joined.own[table[1, joined.own] * 1.0001 >= depth[joined.own]]
    if refiner.count >= NEIGHBOURS:
        measured = refiner.survey(rows).table
        table[0, rows], table[1, rows] = measured[:, ERROR], measured[:, REACH]
        del measured
    else:
        table[1, rows] = np.inf
    kept_of = partial(kept_by, run, number)
    if far := beyond_halo(
        layout, tile, refiner.tree.points[rows], table[1, rows] * 1.0001, NEIGHBOURS, kept_of, job
    ):
        own_table, again = table[:, joined.own], np.isin(joined.own, rows)
        joined = _Joined.of(run, tile, number, records, far, job)
        refiner, table = joined.refiner, np.zeros((2, len(joined.refiner.kept)), np.float32)
        table[:, joined.own], rows = own_table, joined.own[again]
    elif refiner.count >= NEIGHBOURS:
        rows = rows[:0]
    before = refiner.count
    goals.seed(refiner)
    rows = np.union1d(rows, np.flatnonzero(table[0] > (tolerance or np.inf))).astype(np.int32)
    goals.repair(refiner, tolerance or np.inf, rows, table[0], table[1])
    errors = np.array([joined.in_input_order(each) for each in table])
    publish(run, tile, number + 1, records, joined.in_input_order(refiner.kept))
    run.scratch.save(f"errors-{number + 1}-{tile}", errors)
    (run.scratch.folder / f"errors-{number - 1}-{tile}").unlink(missing_ok=True)
    return refiner.count - before, Tally.of(errors[0])
