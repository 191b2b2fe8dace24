"""`surface` in tiles.

Each tile first decides alone, with its halo. Then, in rounds, it takes the points that the other
tiles have kept as given, and mends or measures its own against them.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.request import Request
from cloudsift.running.tiles.budgets import keep_lowest, keys_by_merit, most_ranked
from cloudsift.running.tiles.direct import report_of
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.joining import MARGIN, Discs, Mended, join
from cloudsift.running.tiles.kept import KeptByTile, publish_chosen
from cloudsift.running.tiles.layout import depth_in
from cloudsift.running.tiles.nearby import beyond_halo
from cloudsift.running.tiles.tally import total_spread
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.index.sorting import put_back, stable_order
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.facets import NEIGHBOURS
from cloudsift.spatial.mesh.surface_error import ERROR, REACH
from cloudsift.thinning.constraints import Constraints, just_under
from cloudsift.thinning.refinement import goals
from cloudsift.thinning.refinement.refiner import Refiner

NO_MESH = (
    "in tiles, errors are measured to triangles of each point's 12 nearest kept points and not to "
    "one mesh, so compare may find larger ones"
)


def carry_out(engine: Engine) -> dict[str, Any]:
    run = engine.run
    kept_by_tile = KeptByTile(run).after(run.tiles)
    if run.budget is None:
        report = engine.each("thinning tiles", _thin_alone)[0]
        tolerance = just_under(report["parameters"]["tolerance"])
    else:
        report, tolerance = keep_lowest(engine, _growth_keys), np.inf
        engine.each("listing kept points", publish_chosen)
        engine.each("improving tiles", partial(_improve, kept_by_tile))
        kept_by_tile = kept_by_tile.after(run.tiles)
    tallies, _ = join(engine, kept_by_tile, partial(_mend, tolerance), tolerance)
    report["notes"].append(NO_MESH)
    report["statistics"]["error"] = total_spread(tallies)
    return report


def _refiner(constraints: Constraints) -> Refiner:
    required = constraints.required(constraints.tree.points, constraints.protected)
    return Refiner(constraints.tree, required, constraints.weights, constraints.request.job)


def _thin_alone(run: Run, tile: int, job: Job) -> dict[str, Any]:
    request = run.request(tile, run.store.load(tile), job)
    constraints = Constraints.of(request)
    tolerance, refiner = constraints.tolerance(), _refiner(constraints)
    goals.approach_tolerance(refiner, tolerance, request["passes"])
    kept = put_back(refiner.kept, refiner.tree.order, job)[request.totals.own]
    KeptByTile(run).publish(tile, run.store.load_own(tile), kept)
    return report_of(request)


def _growth_keys(request: Request) -> Array:
    """Merits are sorted into the order of adding, so that any threshold takes a start of it."""
    refiner = _refiner(Constraints.of(request))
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
    own: Array  # the position in the tree of each of the tile's records

    @classmethod
    def of(
        cls, kept_by_tile: KeptByTile, tile: int, records: Array, far: list[Array], job: Job
    ) -> "_Joined":
        others = [kept_by_tile.kept_around(tile), *(each["xyz"] for each in far)]
        xyz, count = np.concatenate([records["xyz"], *others]), len(records)
        kept, pinned = np.ones((2, len(xyz)), np.bool_)
        kept[:count], pinned[:count] = (
            kept_by_tile.mask(tile, count),
            kept_by_tile.run.protected(records),
        )
        tree = Tree.build(xyz, job)
        refiner = Refiner(tree, pinned[tree.order], np.ones(len(xyz), np.float32), job)
        refiner.kept = kept[tree.order]
        positions = put_back(np.arange(len(xyz), dtype=np.int32), tree.order, job)
        return cls(refiner, positions[:count])

    def measure(self, rows: Array, table: Array) -> None:
        """Bring the error and the reach of some of the tile's records up to date."""
        if self.refiner.count < NEIGHBOURS:
            table[1, rows] = np.inf
            return
        rows = rows[stable_order(self.own[rows], self.refiner.job)]
        measured = self.refiner.survey(self.own[rows]).table
        table[0, rows], table[1, rows] = measured[:, ERROR], measured[:, REACH]

    def repair(self, tolerance: float, stale: Array, table: Array) -> Array:
        """Returns the new table. In the one given, the `stale` rows may be wrong."""
        in_tree = np.zeros((2, len(self.refiner.kept)), np.float32)
        in_tree[0, self.own], in_tree[1, self.own] = table
        wanted = in_tree[0] > tolerance
        wanted[self.own[stale]] = True
        goals.seed(self.refiner)
        goals.repair(self.refiner, tolerance, np.flatnonzero(wanted).astype(np.int32), *in_tree)
        return in_tree.take(self.own, axis=1)


def _improve(kept_by_tile: KeptByTile, run: Run, tile: int, job: Job) -> None:
    records = run.store.load_own(tile)
    joined = _Joined.of(kept_by_tile, tile, records, [], job)
    if count := joined.refiner.count:
        passes = run.given.get("passes", run.operation.parameter("passes").default)
        goals.meet_budget(joined.refiner, count, passes)
    kept = joined.refiner.kept[joined.own]
    kept[np.flatnonzero(~kept)[: count - joined.refiner.count]] = True  # duplicates, to stay exact
    kept_by_tile.publish(tile, records, kept)


def _mend(
    tolerance: float, kept_by_tile: KeptByTile, tile: int, records: Array, job: Job
) -> Mended:
    layout, xyz = kept_by_tile.run.store.layout, records["xyz"]
    if (table := kept_by_tile.load("errors", tile)) is None:
        table = np.full((2, len(records)), np.inf, np.float32)
    # Only a point whose neighbours reach over the border can have been changed by another tile.
    rows = np.flatnonzero(table[1] * MARGIN >= depth_in(xyz, layout.boxes[tile]))
    joined = _Joined.of(kept_by_tile, tile, records, [], job)
    joined.measure(rows, table)
    rows = rows[table[1, rows] * MARGIN >= layout.halo]
    reach = table[1, rows] * MARGIN
    if far := beyond_halo(layout, tile, xyz[rows], reach, NEIGHBOURS, kept_by_tile.kept_by, job):
        del joined
        joined = _Joined.of(kept_by_tile, tile, records, far, job)
    table = joined.repair(tolerance, rows, table)
    kept_by_tile.save("errors", tile, table)
    return Mended(joined.refiner.kept[joined.own], table[0], Discs(xyz, table[1]))
