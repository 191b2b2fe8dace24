"""Rounds in which each tile meshes its strip with the points that its neighbours have kept."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cloudsift.core.arrays import distinct_values
from cloudsift.core.job import Job
from cloudsift.running.tiles.rounds import Round, Step
from cloudsift.running.tiles.surface import strips
from cloudsift.running.tiles.surface.strips import View
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.thinning.constraints import MARGIN
from cloudsift.thinning.meshing.mending import close_in
from cloudsift.thinning.meshing.refining import spend
from cloudsift.thinning.zones import CORE

MOST_ROUNDS = 8  # the last adds nothing


def on_view(
    work: Callable[[View, Run, int, int], Any], now: Round, run: Run, tile: int, job: Job
) -> Step:
    """A round's `work(view, run, tile, number)`, which may add points to the view."""
    view = View.of(now.kept_by_tile, tile, job)
    before, found = view.added(), work(view, run, tile, now.number)
    now.kept_by_tile.save("added", tile, added := view.added())
    new = added[~np.isin(added, before)]
    others = strips.neighbours_of(run, tile) if len(new) else []
    seen = (np.isin(run.scratch.load(f"rim.{tile}.{other}")[0], new).any() for other in others)
    return Step(found, [other for other, sees in zip(others, seen, strict=True) if sees])


def close_seam(
    widest: tuple[float, float], spent: float, view: View, run: Run, tile: int, turn: int
) -> None:
    """Saves the elements that have no corner in a core, and whose first tile is this one.

    `widest` has the spacings to hold in scatter and elsewhere, or infinity.
    Under a budget, the first round spends this share of what is left, whether needed or not.
    """
    refiner, border, elements = view.refiner, view.border, np.empty((0, 3), np.int64)
    view.allow(np.flatnonzero(border.mendable), run, tile, turn)
    if min(widest) < np.inf and not turn:
        _hold_spacings(view, widest)
    if refiner.count:
        if turn + 1 < MOST_ROUNDS:
            _mend(view, 0.0 if turn else spent)
        if border.spare and spent == 1:  # a budget is exact, wherever the rest must go
            view.allow(np.flatnonzero(border.checked), run, tile, turn)
            spend(refiner, border.spare - len(view.added()))
        corners = refiner.final_corners()
        is_seam = (view.depths[corners] < CORE).all(axis=1)
        elements = view.index[corners[is_seam & (view.tiles[corners].min(axis=1) == tile)]]
    run.scratch.save(f"seam.{tile}", elements)


def _mend(view: View, spent: float) -> None:
    refiner, tolerance, spare = view.refiner, view.border.tolerance, view.border.spare
    if spare is None:
        close_in(refiner, MARGIN * tolerance)
        return
    for share in (0, spent):
        spend(refiner, int(share * (spare - len(view.added()))), worst_first=True)
        while (left := spare - len(view.added())) and len(refiner.mend(tolerance, left)):
            pass


def _hold_spacings(view: View, widest: tuple[float, float]) -> None:
    """A tile may have counted on a point of its halo that the neighbour did not keep."""
    refiner = view.refiner
    rows = distinct_values(view.own[view.border.checked], np.flatnonzero(refiner.kept))
    limits = np.where(refiner.traits.in_scatter[rows], *widest)
    points, spacings = refiner.tree.points[rows], np.where(refiner.kept[rows], 0.0, limits)
    rows, points, spacings = (each[np.isfinite(spacings)] for each in (rows, points, spacings))
    refiner.keep(rows[sample(points, spacings, hash_rows(points, refiner.job), refiner.job)])
