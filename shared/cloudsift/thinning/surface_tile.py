"""`surface` on one tile with its halo, so that the faces along its borders can be joined later."""

from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.mesh.distances import rows_of
from cloudsift.thinning import zones
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.holding import Held
from cloudsift.thinning.meshing.choosing import gaps_of, worst_beyond
from cloudsift.thinning.meshing.refiner import MeshRefiner
from cloudsift.thinning.meshing.refining import give_back, spend
from cloudsift.thinning.surface import approach, finish, spend_budget

SEAM_RESERVE = 0.045  # of the points kept where the rounds mend
LAST_SHARE = 0.015  # of a quota, spent once the halo's share is known
TOO_FEW = (
    "the option keep is so small that the tiles' meshes may not "
    "join, which makes the errors larger: raise it, or tile_size"
)


@dataclass(frozen=True)
class Quota:
    points: int
    with_halo: float
    """The vertices that a tile and its halo need, for each of the tile's own."""


@dataclass(frozen=True)
class SurfaceTile:
    """Arrays have a row for each distinct place."""

    constraints: Constraints
    refiner: MeshRefiner
    own: Array
    insets: Array
    """How far inside the tile each lies."""
    barred: Array
    """Those that `min_spacing` leaves to a neighbour's turn."""

    def meet_tolerance(self, tolerance: float, held: list[Held]) -> Array:
        """Returns the widths of the strip."""
        refiner = self.refiner
        approach(refiner, self.constraints, tolerance, held, self.constraints.request["passes"])
        widths = zones.widths(refiner.traits, refiner.count / len(self.own), refiner.min_spacing)
        self._leave_the_rest()
        refiner.keep(self._against_wide_faces(widths))
        self._split_slivers(widths, len(widths))
        finish(refiner, self.constraints, tolerance, self.insets < zones.CHECKED * widths)
        return widths

    def meet_quota(self, quota: Quota, held: list[Held]) -> tuple[int, Array]:
        """Returns the points that are left for the seams, and the widths of the strip."""
        refiner, own, request = self.refiner, self.own, self.constraints.request
        protected = self.constraints.distinct.greatest(self.constraints.protected)
        repeats = int(
            (self.constraints.protected & self.constraints.own).sum() - protected[own].sum()
        )
        places = min(quota.points - repeats, int(own.sum()))
        share = min(
            max(places, 1) / max(own.sum(), 1), (request.budget or 1) / request.totals.points
        )
        widths = zones.widths(refiner.traits, share, refiner.min_spacing)
        if places == own.sum() and not refiner.min_spacing:
            refiner.keep(slice(None))
            return 0, widths
        pins = self._against_wide_faces(widths)
        if len(pins) <= (places - refiner.pinned[own].sum()) / 2:
            refiner.pin(pins)
        else:
            request.note(TOO_FEW)
        mended = own & (self.insets < zones.MENDED * widths)
        reserve = SEAM_RESERVE * np.count_nonzero(mended) / max(own.sum(), 1)
        count = int(places * (1 - LAST_SHARE - reserve) * quota.with_halo)
        spend_budget(
            refiner,
            min(max(count, int(refiner.pinned.sum()), 1), len(own)),
            request["passes"],
            held,
            self.constraints,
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
                spread = free[np.arange(surplus) * len(free) // max(surplus, 1)]
                refiner.drop(spread, fallback=int(np.argmin(own)))  # one of the halo
        self._split_slivers(widths, (places - spare - self._count()) // 2)
        spend(refiner, places - spare - self._count(), worst_first=True)
        while (excess := spare - self._room(widths)) > 0:  # where nearly all points are kept
            spend(refiner, excess)
            spare -= excess
        refiner.hold_shape_only()
        return spare, widths

    def mendable(self, widths: Array) -> Array:
        """Marks the points that can be added without changing a face of the core."""
        refiner, depths = self.refiner, self.insets / widths
        marks, core = self.own & (depths < zones.MENDED), refiner.kept & (depths >= zones.CORE)
        if core.any():
            tree = refiner.tree.subset(np.flatnonzero(core), refiner.job)
            gaps = neighbour_distances(tree, refiner.tree.points[marks], 1, refiner.job)
            marks[marks] = gaps > zones.CLEAR * widths[marks]
        return marks

    def _room(self, widths: Array) -> int:
        """The most points that may be left for the seams."""
        return int(np.count_nonzero(self.mendable(widths) & ~self.refiner.kept)) // 2

    def _count(self) -> int:
        return int(np.count_nonzero(self.refiner.kept & self.own))

    def _leave_the_rest(self) -> None:
        """From now on the halo, and what `min_spacing` bars, are left as they are."""
        self.refiner.allow_only(self.own & ~self.barred)
        self.refiner.drop(self.barred & self.own & ~self.refiner.pinned, int(self.barred.argmin()))

    def _split_slivers(self, widths: Array, most: int) -> None:
        """Along a straight outline, a face can be long although kept points are near all of it."""
        refiner = self.refiner
        is_shallow = self.insets < zones.CORE * widths
        while most > 0:
            matched = refiner.drafted()
            corners = matched.anchors[matched.elements.corners]
            ends = refiner.tree.points[
                corners[rows := np.flatnonzero(is_shallow[corners].any(axis=1))]
            ]
            is_long = np.zeros(len(corners), np.bool_)
            sides = np.linalg.norm(ends - np.roll(ends, 1, axis=1), axis=2).max(axis=1)
            is_long[rows] = sides > zones.SIDE * widths[corners[rows]].max(axis=1)
            is_free = ~(refiner.ignored | refiner.kept | refiner.traits.is_lone)
            rows = np.flatnonzero(is_long[rows_of(matched.matches)] & is_free)
            part = matched._replace(points=matched.points[rows], matches=matched.matches[rows])
            gaps = gaps_of(part, refiner.job)
            gaps[gaps < zones.FACE * widths[rows]] = 0
            added = refiner.add(
                rows[worst_beyond(part.elements, part.matches, gaps, np.inf)[:most]]
            )
            most = most - len(added) if len(added) else 0

    def _against_wide_faces(self, widths: Array) -> Array:
        """The points to keep as well, so that faces near a border stay inside the zones."""
        refiner = self.refiner
        near = self.own & (self.insets < zones.STRIP * widths) & ~self.barred
        near &= ~refiner.traits.is_lone
        meshed = refiner.kept & ~refiner.traits.is_lone
        rows = np.flatnonzero(near | (meshed & (self.insets < (zones.STRIP + 1) * widths)))
        points, have = refiner.tree.points[rows], refiner.kept[rows]
        spacings = np.where(have, 0.0, zones.FACE * widths[rows])
        return rows[sample(points, spacings, hash_rows(points, refiner.job), refiner.job) & ~have]
