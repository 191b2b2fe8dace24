"""The kept points, their mesh, and the steps that change them."""

from dataclasses import replace

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.sorting import take
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.distances import ElementTree, distances_of, rows_of
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.scan import Traits
from cloudsift.spatial.mesh.sketch import rough_draft, sketch
from cloudsift.spatial.mesh.stars import STAGE
from cloudsift.spatial.mesh.surface import Draft, Surface
from cloudsift.spatial.mesh.updating import UpdatingMesh
from cloudsift.thinning.holding import Held
from cloudsift.thinning.meshing.choosing import gaps_of, most_needed, worst_beyond, worthwhile
from cloudsift.thinning.meshing.errors import ErrorMeasure, Matched, typical
from cloudsift.thinning.meshing.polishing import Polisher
from cloudsift.thinning.noise import Prices, Residuals

ROWS_PER_VERTEX = 4  # are enough to steer by, while many more points are still to come
FEWEST_ROWS = 2000
# Under a budget, the distance to the kept points counts a little, so that they spread evenly
# where little else matters: as this share of the RMS error, and on a true plane as this weight.
GAP_SHARE, LEAST_GAP_WEIGHT = 0.7, 1e-4
# Where the neighbours are round, as at edges, it counts for more: faces follow those less well.
ROUGH_GAP_WEIGHT = np.float32(1.4)
# An error counts this much less for each unit of noise in it. Then the best point of a face is one
# where the surface itself is far off, and not one that noise has carried farthest.
NOISE_PENALTY = np.float32(2)
# A mesh can crumple to fill a thick sheet. So a budget under this share of the points takes none
# whose noise exceeds so many deviations.
MIDDLE_SHARE, OFF_MIDDLE = 0.25, 0.6
URGENT_PRICES = 1.5  # an element that is worth this much gets a point even if its neighbour does
ALL = slice(None)


class MeshRefiner:
    """Masks are over `tree`, whose points are distinct. Pinned points never move or go."""

    def __init__(
        self,
        tree: Tree,
        pinned: Array,
        weights: Array,
        min_spacing: float,
        job: Job,
        traits: Traits | None = None,
    ) -> None:
        self.tree, self.pinned, self.min_spacing, self.job = tree, pinned, min_spacing, job
        self.measure = ErrorMeasure(weights)
        self.kept, self.gap_weight = pinned.copy(), 0.0
        self._mesh, self._rounds = UpdatingMesh(tree, job, traits), 0
        self.ignored = np.zeros(len(pinned), np.bool_)
        """Points that are meshed, but never added."""
        self.residuals = Residuals.none(len(pinned))
        self.areas = np.broadcast_to(np.float32(1), len(pinned))
        """Each point's part in a sum of errors."""
        self.is_thick = False
        """Whether the noise is mostly as large as the point spacing."""

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.kept))

    @property
    def traits(self) -> Traits:
        return self._mesh.support.scan.traits

    def hold_within(self, tolerance: float, held: list[Held]) -> None:
        """From now on, an attribute at its bound counts as an error of this size."""
        self.measure = ErrorMeasure.bounding(self.measure.weights, held, tolerance)

    def hold_shape_only(self) -> None:
        self.measure = ErrorMeasure(self.measure.weights)

    def weigh(self, weights: Array) -> None:
        self.measure = replace(self.measure, weights=weights)

    def allow_only(self, points: Array) -> None:
        """From now on, only the points of this mask may be added."""
        self.ignored = ~points

    def pin(self, points: Array) -> None:
        """Before `start`: these are kept, and never move or go."""
        self.pinned[points] = True

    def keep(self, points: Array | slice) -> None:
        """Whatever `min_spacing` says."""
        self.kept[points] = True

    def drop(self, points: Array, fallback: int) -> None:
        """A mesh needs a vertex, so `fallback` is kept if no other is left."""
        self.kept[points] = False
        self.kept[fallback] |= not self.count

    def part(self, rows: Array, judged: Array) -> "MeshRefiner":
        """For some points only. Those that are not `judged` are meshed, but never added."""
        measure = self.measure.at(rows)
        part = MeshRefiner(
            self.tree.subset(rows, self.job),
            self.kept[rows],
            measure.weights,
            self.min_spacing,
            self.job,
            self.traits.at(rows, self.job),
        )
        part.measure, part.ignored = measure, ~judged | self.ignored[rows]
        return part

    def start(self) -> Array:
        """Go back to the pinned points. If there are none, returns the one taken instead."""
        self.kept = self.pinned.copy()
        first = np.array([] if self.count else [len(self.kept) // 2], np.int64)
        self.kept[first] = True
        return first

    def surface(self, last: bool = False) -> Surface:
        self._mesh.follow(self.kept)
        return self._mesh.finish() if last else self._mesh.finished()

    def final_corners(self) -> Array:
        """Of the finished surface's elements, as rows of the tree."""
        self._mesh.follow(self.kept)
        draft = self._mesh.draft
        elements, _ = draft.flipped(self._mesh.support.scan, self._mesh.matches(), self.job)
        return draft.vertices.anchors[elements.corners]

    def drafted(self) -> Matched:
        """With the mesh before its flips."""
        self._mesh.follow(self.kept)
        return self.last_matched()

    def last_matched(self) -> Matched:
        """With the draft that was built last."""
        return self._with_draft(self._mesh.draft, self._mesh.matches())

    def sketched(self, least_votes: int = 2, sampled: bool = True) -> Matched:
        """With `least_votes=1`, the sketch covers scatter about as well as the mesh will."""
        tree, anchors = self._vertices()
        return self._with_elements(
            tree,
            anchors,
            sketch(self._mesh.support.roughly(), tree, anchors, least_votes, self.job),
            sampled,
        )

    def polished(self, polisher: Polisher, start: Tree) -> Matched:
        """With the polisher's own mesh, which saves making one."""
        tree, elements = self.job.call(STAGE, lambda: polisher.edited(start))
        return self._with_elements(tree, polisher.scan_point_of_vertex, elements, sampled=True)

    def add_most_needed(self, matched: Matched, most: int) -> Array:
        """Add up to `most` points where the summed squared error is greatest; return them."""
        errors, gaps = self.measure.errors(matched, self.job), gaps_of(matched, self.job)
        gaps *= np.minimum(self.measure.weights[matched.rows], 1)
        self.gap_weight = max(GAP_SHARE * typical(errors) / (typical(gaps) or 1), LEAST_GAP_WEIGHT)
        # By area, since the same noise makes denser neighbours rounder.
        rough = np.square(self.traits.roundness[matched.rows]) * self.areas[matched.rows]
        gaps *= rough * ROUGH_GAP_WEIGHT + self.gap_weight
        errors += gaps
        del gaps, rough
        barred = self._barred(matched)
        errors[barred] = 0
        if self.is_thick and self.count < MIDDLE_SHARE * len(self.kept):
            barred |= self.residuals.noisy[matched.rows] > OFF_MIDDLE
        merits = self._merits(matched.rows, errors, barred)
        needs = np.square(errors, out=errors)
        needs *= self.areas[matched.rows]
        return self._keep(
            matched.rows, most_needed(matched.elements, matched.matches, needs, merits, most)
        )

    def add_worthwhile(self, matched: Matched, prices: Prices, fewest: int) -> Array:
        """Add a point to each element whose errors, less the noise, would pay for it.

        Elements with fewer points than `fewest`, by area, get none.
        """
        errors, variance = self.measure.errors(matched, self.job), prices.noise**2
        residuals, weights = self.residuals.at(matched.rows), self.measure.weights[matched.rows]
        needs, areas = np.empty_like(errors), self.areas[matched.rows]
        merits = self._merits(matched.rows, errors, self._barred(matched))

        def weigh(start: int, stop: int) -> None:
            part = slice(start, stop)
            noise = residuals.at(part).variances() * weights[part] ** 2
            needs[part] = errors[part] ** 2 - noise - np.float32(prices.slack * variance)
            needs[part] *= areas[part]

        self.job.ranges(STAGE, len(errors), weigh)
        least = prices.vertex * variance
        chosen = worthwhile(matched, needs, merits, least, URGENT_PRICES * least, areas, fewest)
        return self._keep(matched.rows, chosen)

    def add(self, points: Array) -> Array:
        """Add those of these that `min_spacing` allows, and return them."""
        if self.min_spacing and len(points):
            points = points[~self._too_near(self._vertices()[0], self.tree.points[points], 1)]
        return self._keep(ALL, points)

    def add_beyond(
        self, matched: Matched, tolerance: float, urgent: float, most: int | None = None
    ) -> Array:
        """Add the worst of the points that are beyond the tolerance, and return them."""
        errors = self.measure.errors(matched, self.job)
        barred = ~(errors > tolerance) | self._barred(matched)
        errors[barred] = 0
        merits = self._merits(matched.rows, errors, barred)
        chosen = worst_beyond(matched.elements, matched.matches, errors, urgent, merits)
        return self._keep(matched.rows, chosen[:most])

    def mend(self, tolerance: float, most: int | None = None) -> Array:
        """`add_beyond` on the finished surface."""
        urgent = 2 * tolerance  # below this, one point may well mend two faces
        if self.min_spacing or not self._errors_are_distances():
            return self.add_beyond(
                Matched.of(self.surface(), self.tree.points), tolerance, urgent, most
            )
        # Distances alone show which few faces could be flipped to any purpose.
        self._mesh.follow(self.kept)
        draft, matches = self._mesh.draft, self._mesh.matches()
        flipped = np.zeros(len(draft.elements.corners), np.bool_)
        flips = draft.flips(self._mesh.support.scan, matches, tolerance, self.job)
        flipped[flips.half_edges // 3] = True
        rows, left = np.flatnonzero(matches > tolerance**2), flips.errors > tolerance**2
        rows = rows[self.measure.weights[rows] == 1]
        rows = rows[~flipped[rows_of(matches[rows])] | self.traits.in_scatter[rows]]
        errors = distances_of(np.append(matches[rows], flips.errors[left]), self.job)
        rows = np.append(rows, flips.worst[left])
        errors[self.kept[rows] | self.ignored[rows]] = 0
        return self._keep(
            ALL, rows[worst_beyond(draft.elements, matches[rows], errors, urgent)[:most]]
        )

    def polisher(self, powers: tuple[float, float, float]) -> tuple[Polisher, Matched]:
        """Also the mesh from which it starts."""
        draft = rough_draft(self._mesh.support, *self._vertices(), self.job)
        matched = self._with_draft(draft, draft.searchable.match(self.tree.points, self.job))
        free = ~(self.pinned[matched.anchors] | self.measure.on_label_border(matched))
        offsets = np.where(self.traits.is_lone, np.float32(np.inf), self.residuals.noisy)
        samples = self.measure.samples(
            self.tree.points, np.require(self.areas, requirements=["C", "W"]), offsets
        )
        return Polisher(
            draft, matched.matches, samples, free, powers, self.measure.sums, self.job
        ), matched

    def adopt(self, polisher: Polisher) -> None:
        """Keep the points at which its vertices now stand."""
        stay = polisher.scan_point_of_vertex >= 0
        before, after = np.flatnonzero(self.kept)[stay], polisher.scan_point_of_vertex[stay]
        # The polisher keeps a vertex apart only from those that it shares a face with.
        while self.min_spacing and len(moved := np.flatnonzero(after != before)):
            kept = Tree.build(self.tree.points[after], self.job)
            crowded = moved[self._too_near(kept, self.tree.points[after[moved]], 2)]
            if not len(crowded):
                break
            after[crowded] = before[crowded]
        self.kept[:] = False
        self.kept[after] = True

    def _vertices(self) -> tuple[Tree, Array]:
        anchors = np.flatnonzero(self.kept).astype(np.int32)
        if len(anchors) < len(self.kept) // 50:  # sorting so few again beats a pass over all points
            return Tree.build(self.tree.points[anchors], self.job), anchors
        return self.tree.subset(anchors, self.job), anchors

    def _with_elements(
        self, tree: Tree, anchors: Array, elements: Elements, sampled: bool
    ) -> Matched:
        """If `sampled`, only every so many points, which in tree order is an even sample."""
        points, self._rounds = self.tree.points, self._rounds + 1
        stride = max(sampled * len(points) // max(ROWS_PER_VERTEX * self.count, FEWEST_ROWS), 1)
        rows = slice(self._rounds % stride, None, stride)
        if stride > 1:
            points = take(points, np.arange(*rows.indices(len(points))), self.job)
        searchable = ElementTree.of(tree, elements, self.job)
        return Matched(tree, anchors, elements, rows, points, searchable.match(points, self.job))

    def _with_draft(self, draft: Draft, matches: Array) -> Matched:
        return Matched(
            draft.tree, draft.vertices.anchors, draft.elements, ALL, self.tree.points, matches
        )

    def _errors_are_distances(self) -> bool:
        """But for excused points that have no say in flips."""
        is_plain = self.measure.weights == 1
        is_plain |= self.traits.in_scatter & (self.measure.weights < 1)
        return not self.measure.held and bool(is_plain.all())

    def _merits(self, rows: slice, errors: Array, barred: Array) -> Array:
        """How well each point would serve as a vertex."""
        residuals, weights = self.residuals.at(rows), self.measure.weights[rows]
        merits = np.empty_like(errors)

        def work(start: int, stop: int) -> None:
            part = slice(start, stop)
            noise = residuals.noisy[part] * residuals.deviations[part] * weights[part]
            merits[part] = np.where(barred[part], -np.inf, errors[part] - NOISE_PENALTY * noise)

        self.job.ranges(STAGE, len(errors), work)
        return merits

    def _barred(self, matched: Matched) -> Array:
        barred = self.kept | self.ignored
        if self.measure.sums or not self.measure.held:  # only a bound can call for more scatter
            with_scatter = barred | (self.traits.in_scatter & (self.measure.weights < 1))
            barred = barred if with_scatter.all() else with_scatter
        barred = barred[matched.rows]
        return (
            barred | self._too_near(self._vertices()[0], matched.points, 1)
            if self.min_spacing
            else barred
        )

    def _too_near(self, kept: Tree, points: Array, rank: int) -> Array:
        return neighbour_distances(kept, points, rank, self.job) <= self.min_spacing * (1 + 1e-6)

    def _keep(self, rows: slice, chosen: Array) -> Array:
        """Those `chosen` of some rows. They are clear of the kept points, but not of each other."""
        start, _, stride = rows.indices(len(self.kept))
        points = start + chosen.astype(np.int64) * stride
        if self.min_spacing and len(points):
            xyz = self.tree.points[points]
            points = points[sample(xyz, self.min_spacing, hash_rows(xyz, self.job), self.job)]
        self.kept[points] = True
        return points
