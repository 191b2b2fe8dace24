"""A tile's round: it mends its errors against the points that the others have kept.

After the first round, a tile works again only if another has added a point where it matters.
"""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.running.tiles.kept import KeptByTile
from cloudsift.running.tiles.rounds import Round, Step
from cloudsift.running.tiles.terrain.circles import Discs, circles_over, conflicts
from cloudsift.running.tiles.terrain.lines import corners_for
from cloudsift.running.tiles.terrain.parts import (
    among_others,
    barred_in,
    foreign_to,
    lines_of,
    started,
)
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.index.bounds import bounds
from cloudsift.thinning.account import Account
from cloudsift.thinning.constraints import just_under
from cloudsift.thinning.fitting import finish


def mend(
    hull: Array, tolerance: float | None, now: Round, run: Run, tile: int, job: Job
) -> Step | None:
    """Without a tolerance it only measures, since a budget stays exact."""
    kept_by_tile = now.kept_by_tile
    if "min_spacing" not in run.given and not _is_disturbed(kept_by_tile, now.grown, tile, job):
        return None
    records = run.store.load_own(tile)
    before, others = kept_by_tile.mask(tile, len(records)), foreign_to(kept_by_tile, hull, tile)
    own, extent = records["xyz"][before], np.array(bounds(records["xyz"].copy(), job))
    far = kept_by_tile.load("far", tile) if now.number else np.empty((0, 3))
    while True:
        known = np.concatenate([others, far, hull])
        circles = circles_over(run, extent, np.concatenate([own, known]), job)
        if not len(more := conflicts(kept_by_tile, tile, circles, known, job)):
            break
        far = np.concatenate([far, more])
    kept_by_tile.save("far", tile, far)  # rounds only add points, so these stay kept
    step = _mend_against(np.concatenate([others, far]), records, tolerance, now, tile, job)
    # New points make new circles, which are still to be tried against the far tiles.
    has_grown = step.disturbed is None
    watched = None if has_grown else circles.reaching_out_of(run.store.layout.boxes[tile])
    kept_by_tile.save("watched", tile, watched)
    return step


def mend_among_lines(
    hull: Array, tolerance: float | None, now: Round, run: Run, tile: int, job: Job
) -> Step | None:
    """Circles do not tell what a face can see past a segment, so its corners are given."""
    others = corners_for(run, now.number, tile)
    is_settled = now.number and tile not in now.grown and "min_spacing" not in run.given
    if is_settled and np.array_equal(others, corners_for(run, now.number - 1, tile)):
        return None
    others = np.concatenate([others, foreign_to(now.kept_by_tile, hull, tile)])
    return _mend_against(others, run.store.load_own(tile), tolerance, now, tile, job)


def _mend_against(
    others: Array, records: Array, tolerance: float | None, now: Round, tile: int, job: Job
) -> Step:
    kept_by_tile, run = now.kept_by_tile, now.kept_by_tile.run
    before = after = kept_by_tile.mask(tile, len(records))
    constraints, _ = among_others(run, tile, records, before, others, job)
    tin = started(constraints, lines_of(run), barred=barred_in(constraints, run, tile, now.number))
    finish(tin, constraints, just_under(tolerance or 0.0))
    if tolerance:
        after = constraints.in_input_order(tin.kept)[: len(records)]
    account, own = Account(), constraints.own
    account.add_errors(tin.errors[own], tin.heights.weights[own], tolerance)
    added = records["xyz"][np.flatnonzero(after & ~before)]
    kept_by_tile.save("added", tile, added)
    kept_by_tile.publish(tile, records, after)
    return Step(account, None if len(added) else [])


def _is_disturbed(kept_by_tile: KeptByTile, grown: set[int], tile: int, job: Job) -> bool:
    watched: Discs | None = kept_by_tile.load("watched", tile)
    if watched is None or not len(watched.radii):
        return watched is None
    others = grown.intersection(kept_by_tile.run.store.layout.others_in(watched.bounds(), tile))
    return any(watched.hold_any(kept_by_tile.load("added", other), job) for other in others)
