"""Each tile's share of a budget: such that a kept point stands for as much error in all of them."""

from dataclasses import dataclass, replace

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.tile import Run
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.meshing.choosing import gaps_of
from cloudsift.thinning.meshing.refiner import GAP_SHARE, LEAST_GAP_WEIGHT, MeshRefiner
from cloudsift.thinning.meshing.refining import grow
from cloudsift.thinning.pinning import scatter_spacing, without_scatter
from cloudsift.thinning.surface_tile import Quota

TRIED = (1 / 16, 1 / 4, 1)  # of the average share
POINTS_PER_VERTEX = 6  # are enough to tell
FEWEST = 40  # for a mere sliver of a tile, which is all outline
BEYOND = 2.0  # outside the counts tried, the cost of a vertex falls with this power of their number


@dataclass(frozen=True)
class _Curve:
    least: int
    most: int
    counts: Array
    """Of the tile's own vertices, at each try."""
    sums: Array
    """For each try, sums by area over the tile's own points of error², error × gap and gap². A gap
    is the distance to the nearest corner."""
    in_scatter: int
    """The points that its scatter takes besides."""
    with_halo: float

    def count_at(self, cost: float, gap_weight: float) -> float:
        """The number of vertices at which each costs this much, given as a logarithm."""
        costs = np.log(self.sums @ [1, 2 * gap_weight, gap_weight**2] / self.counts + 1e-300)
        costs, counts = np.minimum.accumulate(costs)[::-1], np.log(self.counts)[::-1]
        outside = cost - np.clip(cost, costs[0], costs[-1])
        count = np.exp(min(np.interp(cost, costs, counts) - outside / BEYOND, 50))
        return float(np.clip(count + self.in_scatter, self.least, self.most))


def share_out(engine: Engine) -> dict[int, Quota]:
    run, curves = engine.run, engine.each("sharing the budget", _curve)
    budget = min(run.budget or 0, sum(each.most for each in curves))
    if budget < (least := sum(each.least for each in curves)):
        raise CloudError(f"keep must be at least {least:,} here, so that each tile has a point")
    floor = min(FEWEST, (budget - least) // (4 * len(curves)))
    curves = [replace(each, least=min(each.least + floor, each.most)) for each in curves]
    errors, _, gaps = np.sum([each.sums[-1] for each in curves], axis=0)
    gap_weight = max(GAP_SHARE * (errors / (gaps or 1)) ** 0.5, LEAST_GAP_WEIGHT)
    low, high = -800.0, 800.0
    for _ in range(60):
        middle = (low + high) / 2
        enough = sum(each.count_at(middle, gap_weight) for each in curves) >= budget
        low, high = (middle, high) if enough else (low, middle)
    counts = np.array([each.count_at(high, gap_weight) for each in curves]).astype(np.int64)
    rooms = np.array([each.most for each in curves]) - counts
    while short := budget - int(counts.sum()):  # what rounding left
        step = np.minimum(rooms, max(short // np.count_nonzero(rooms), 1))
        step = np.diff(np.minimum(np.cumsum(step), short), prepend=0)
        counts, rooms = counts + step, rooms - step
    return {
        tile: Quota(int(count), curve.with_halo)
        for tile, count, curve in zip(run.tiles, counts, curves, strict=True)
    }


def _curve(run: Run, tile: int, job: Job) -> _Curve:
    request = run.request(tile, run.store.load(tile), job)
    constraints, share = Constraints.of(request), (run.budget or 0) / run.census.points
    owned, distinct = constraints.own, constraints.distinct
    protected, most = int(constraints.protected[owned].sum()), int(owned.sum())
    step = max(int(1 / (POINTS_PER_VERTEX * share)), 1)
    step = min(step, 1 + len(distinct.first) // 20_000)
    rows, own = (
        np.arange(0, len(distinct.first), step, dtype=np.int32),
        owned[distinct.first][::step],
    )
    spacing, areas = scatter_spacing(constraints, 0.0), constraints.areas()[rows]
    in_scatter = 0 if spacing is None else constraints.scatter.added(float(spacing))
    weights = without_scatter(distinct.greatest(constraints.weights), constraints)[rows]
    refiner = MeshRefiner(distinct.tree.subset(rows, job), np.zeros_like(own), weights, 0.0, job)
    refiner.areas = areas
    refiner.start()
    counts, sums = [], []
    for tried in TRIED:
        grow(refiner, min(int(tried * share * len(owned)), len(rows)))
        matched = refiner.sketched()
        errors, gaps = refiner.measure.errors(matched, job), gaps_of(matched, job)
        gaps, mine = gaps * np.minimum(weights[matched.rows], 1), own[matched.rows]
        products = np.array([errors * errors, errors * gaps, gaps * gaps]) * areas[matched.rows]
        sums.append(
            [each[mine].sum(dtype=np.float64) * most / max(mine.sum(), 1) for each in products]
        )
        counts.append(max(int(refiner.kept[own].sum()), 1))
    least = min(max(protected + in_scatter, 1), most)
    return _Curve(
        least, most, np.array(counts), np.array(sums), in_scatter, refiner.count / counts[-1]
    )
