"""A tile thinned with its halo, as if it were alone. What it decides for its core stands."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.running.tiles.direct import report_of
from cloudsift.running.tiles.layout import beside_cuts, depth_in
from cloudsift.running.tiles.surface import strips
from cloudsift.running.tiles.surface.account import Account
from cloudsift.running.tiles.surface.quotas import Quota
from cloudsift.running.tiles.surface.strips import Border, Strip
from cloudsift.running.tiles.tile import Run, save_result
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.selection import lowest
from cloudsift.spatial.mesh.distances import rows_of
from cloudsift.spatial.mesh.surface import Surface
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.holding import Held, held_attributes
from cloudsift.thinning.meshing.choosing import gaps_of, worst_beyond
from cloudsift.thinning.meshing.errors import ErrorMeasure, Matched
from cloudsift.thinning.meshing.mending import close_in
from cloudsift.thinning.meshing.refiner import MeshRefiner
from cloudsift.thinning.meshing.refining import approach_tolerance, give_back, spend
from cloudsift.thinning.surface import MARGIN, refiner_for, spend_budget

SEAM_RESERVE = 0.06  # of the points kept where the rounds mend
LAST_SHARE = 0.015  # of a quota, spent once the halo's share is known
TOO_FEW = "keep is so small that the tiles' meshes may not join, which makes the errors larger"


def thin_alone(quotas: Mapping[int, Quota], run: Run, tile: int, job: Job) -> dict[str, Any]:
    records = run.store.load(tile)
    request, index = run.request(tile, records, job), records["index"].copy()
    del records
    held = held_attributes(request)
    constraints = Constraints.of(request, [each.values for each in held])
    held = [each.at(constraints.tree.order) for each in held]
    distinct, tolerance = constraints.distinct, constraints.tolerance()
    if tolerance:
        held = [each.with_bound_from_noise(distinct, request) for each in held]
    at_vertices = [each.at(distinct.first) for each in held]
    work = _Tile.of(constraints, run.store.layout.boxes[tile])
    if tolerance:
        spare, widths = None, work.meet_tolerance(tolerance, at_vertices)
    else:
        spare, widths = work.meet_quota(quotas[tile], at_vertices)
    kept, surface = work.refiner.kept & work.own, work.refiner.surface(last=True)
    copies = distinct.first_copies(kept) | (constraints.protected & constraints.own)
    if spare is not None:
        _fill(constraints, copies, quotas[tile].points - spare)
    mask = np.zeros(len(index), np.bool_)
    mask[constraints.tree.order[copies]] = True
    save_result(run, tile, index[request.totals.own], {"kept": mask[request.totals.own]})
    names = index[constraints.tree.order[distinct.first]]
    depths = work.insets / widths
    whole = Strip(
        distinct.tree.points,
        names,
        work.refiner.traits,
        work.refiner.measure.weights,
        depths,
        at_vertices,
        kept,
    )
    account = _hand_over(run, tile, work, whole, widths, surface, held, tolerance, spare)
    account.add_kept(constraints, copies)
    request["hold"] = [each.option for each in held] or None
    return report_of(request) | {"account": account}


@dataclass(frozen=True)
class _Tile:
    """Arrays have a row for each distinct place."""

    constraints: Constraints
    refiner: MeshRefiner
    own: Array
    insets: Array
    """How far inside the tile each lies."""
    barred: Array

    @classmethod
    def of(cls, constraints: Constraints, box: Array) -> "_Tile":
        required = constraints.required(constraints.tree.points, constraints.protected)
        refiner, distinct = refiner_for(constraints, required), constraints.distinct
        own, points = constraints.own[distinct.first], distinct.tree.points
        barred = beside_cuts(points, box, 0, refiner.min_spacing)
        return cls(constraints, refiner, own, depth_in(points, box).astype(np.float32), barred)

    def meet_tolerance(self, tolerance: float, held: list[Held]) -> Array:
        """Returns the widths of the strip."""
        refiner = self.refiner
        refiner.measure = ErrorMeasure.bounding(refiner.measure.weights, held, tolerance)
        refiner.start()
        approach_tolerance(refiner, MARGIN * tolerance, self.constraints.request["passes"])
        widths = strips.widths(refiner.traits, refiner.count / len(self.own), refiner.min_spacing)
        self._leave_the_rest()
        refiner.kept[self._against_wide_faces(widths)] = True
        self._split_slivers(widths, len(widths))
        close_in(refiner, MARGIN * tolerance)
        return widths

    def meet_quota(self, quota: Quota, held: list[Held]) -> tuple[int, Array]:
        """Returns the points that are left for the seams, and the widths of the strip."""
        refiner, own, request = self.refiner, self.own, self.constraints.request
        weights, protected = refiner.measure.weights, refiner.pinned.copy()
        repeats = int(
            (self.constraints.protected & self.constraints.own).sum() - protected[own].sum()
        )
        places = min(quota.points - repeats, int(own.sum()))
        share = min(
            max(places, 1) / max(own.sum(), 1), (request.budget or 1) / request.totals.points
        )
        widths = strips.widths(refiner.traits, share, refiner.min_spacing)
        if places == own.sum() and not refiner.min_spacing:
            refiner.kept[:] = True
            return 0, widths
        pins = self._against_wide_faces(widths)
        if len(pins) <= (places - protected[own].sum()) / 2:
            refiner.pinned[pins] = True
        else:
            request.note(TOO_FEW)
        mended = own & (self.insets < strips.MENDED * widths)
        reserve = SEAM_RESERVE * np.count_nonzero(mended) / max(own.sum(), 1)
        count = int(places * (1 - LAST_SHARE - reserve) * quota.with_halo)
        spend_budget(
            refiner,
            min(max(count, int(refiner.pinned.sum()), 1), len(own)),
            request["passes"],
            held,
            request,
        )
        self._leave_the_rest()
        spare = int(min(reserve * places, self._room(widths), places - refiner.pinned[own].sum()))
        spare = max(spare, 0)
        if (
            surplus := self._count() + spare - int(places * (1 - LAST_SHARE))
        ) > LAST_SHARE * places / 2:
            give_back(refiner, surplus)
        for fixed in (refiner.pinned, protected):
            free, surplus = (
                np.flatnonzero(refiner.kept & own & ~fixed),
                self._count() + spare - places,
            )
            if surplus > 0:
                surplus = min(surplus, len(free))
                refiner.kept[free[np.arange(surplus) * len(free) // max(surplus, 1)]] = False
        if not refiner.count:  # a mesh needs a vertex, if only one of the halo
            refiner.kept[np.argmin(own)] = True
        self._split_slivers(widths, (places - spare - self._count()) // 2)
        spend(refiner, places - spare - self._count(), worst_first=True)
        while (excess := spare - self._room(widths)) > 0:  # where nearly all points are kept
            spend(refiner, excess)
            spare -= excess
        refiner.measure = ErrorMeasure(weights)
        return spare, widths

    def mendable(self, widths: Array) -> Array:
        """Marks the points that can be added without changing a face of the core."""
        refiner, depths = self.refiner, self.insets / widths
        marks, core = self.own & (depths < strips.MENDED), refiner.kept & (depths >= strips.CORE)
        if core.any():
            tree = refiner.tree.subset(np.flatnonzero(core), refiner.job)
            gaps = neighbour_distances(tree, refiner.tree.points[marks], 1, refiner.job)
            marks[marks] = gaps > strips.CLEAR * widths[marks]
        return marks

    def _room(self, widths: Array) -> int:
        """The most points that may be left for the seams."""
        return int(np.count_nonzero(self.mendable(widths) & ~self.refiner.kept)) // 2

    def _count(self) -> int:
        return int(np.count_nonzero(self.refiner.kept & self.own))

    def _leave_the_rest(self) -> None:
        """From now on the halo, and what `min_spacing` bars, are left as they are."""
        self.refiner.ignored = ~self.own | self.barred
        self.refiner.kept &= ~(self.barred & self.own) | self.refiner.pinned
        if not self.refiner.count:
            self.refiner.kept[self.barred.argmin()] = True

    def _split_slivers(self, widths: Array, most: int) -> None:
        """Along a straight outline, a face can be long although kept points are near all of it."""
        refiner = self.refiner
        is_shallow = self.insets < strips.CORE * widths
        while most > 0:
            matched = refiner.drafted()
            corners = matched.anchors[matched.elements.corners]
            ends = refiner.tree.points[
                corners[rows := np.flatnonzero(is_shallow[corners].any(axis=1))]
            ]
            is_long = np.zeros(len(corners), np.bool_)
            sides = np.linalg.norm(ends - np.roll(ends, 1, axis=1), axis=2).max(axis=1)
            is_long[rows] = sides > strips.SIDE * widths[corners[rows]].max(axis=1)
            rows = np.flatnonzero(
                is_long[rows_of(matched.matches)] & ~refiner.ignored & ~refiner.kept
            )
            part = matched._replace(points=matched.points[rows], matches=matched.matches[rows])
            gaps = gaps_of(part, refiner.job)
            gaps[gaps < strips.FACE * widths[rows]] = 0
            added = refiner.add(
                rows[worst_beyond(part.elements, part.matches, gaps, np.inf)[:most]]
            )
            most = most - len(added) if len(added) else 0

    def _against_wide_faces(self, widths: Array) -> Array:
        """The points to keep as well, so that faces near a border stay inside the strips."""
        refiner = self.refiner
        near = self.own & (self.insets < strips.STRIP * widths) & ~self.barred
        rows = np.flatnonzero(near | (refiner.kept & (self.insets < (strips.STRIP + 1) * widths)))
        points, have = refiner.tree.points[rows], refiner.kept[rows]
        spacings = np.where(have, 0.0, strips.FACE * widths[rows])
        return rows[sample(points, spacings, hash_rows(points, refiner.job), refiner.job) & ~have]


def _fill(constraints: Constraints, kept: Array, count: int) -> None:
    """Meet an exact quota with points that can add nothing: duplicates."""
    if not constraints.min_spacing and (short := count - int(kept.sum())) > 0:
        hashes = constraints.request.hashes[constraints.tree.order] >> np.uint64(1)
        kept |= lowest(np.where(kept | ~constraints.own, np.uint64(2**64 - 1), hashes), short)


def _hand_over(
    run: Run,
    tile: int,
    work: _Tile,
    whole: Strip,
    widths: Array,
    surface: Surface,
    held: list[Held],
    tolerance: float,
    spare: int | None,
) -> Account:
    """Saves the core's elements and the strip. Returns the account of the core's points."""
    own, distinct, job = work.own, work.constraints.distinct, work.refiner.job
    corners, nearest = surface.anchors[surface.elements.corners], rows_of(surface.matches)
    is_core: Array = own[corners].all(axis=1) & (whole.depths[corners].max(axis=1) >= strips.CORE)
    checked = own & ((whole.depths < strips.CHECKED) | ~is_core[nearest])
    in_strip = checked | (own & (whole.depths < strips.STRIP))
    in_collar = np.asarray(in_strip[corners].any(axis=1))
    in_collar[nearest[checked]] = True
    collar = corners[in_collar & is_core]
    in_strip[collar] = True
    matched, counts = Matched.of(surface, whole.points), distinct.copies()
    account = Account.of(matched, own & ~checked, counts, whole, held, tolerance, job)
    if spare is not None:
        errors = ErrorMeasure(whole.weights).errors(matched, job)
        tolerance = (
            float(errors[own].max(initial=0)) or work.constraints.request.point_spacing * 1e-9
        )
    rows = np.flatnonzero(in_strip)
    strip, of_copies = whole.at(rows), np.flatnonzero(distinct.for_all(in_strip))
    if run.given.get("mesh"):
        run.scratch.save(f"core.{tile}", whole.index[corners[is_core]])
    for other in strips.neighbours_of(run, tile):
        seen = strip.seen_from(run.store.layout.boxes[other], widths[rows])
        run.scratch.save(f"rim.{tile}.{other}", (seen, strip.at(seen)))
    run.scratch.save(f"collar.{tile}", whole.index[collar])
    everywhere = [each.at(of_copies) for each in held]
    border = Border(
        strip,
        checked[rows],
        work.mendable(widths)[rows],
        counts[rows],
        everywhere,
        tolerance,
        spare,
    )
    run.scratch.save(f"border.{tile}", border)
    return account
