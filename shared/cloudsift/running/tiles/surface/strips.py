"""The part of a tile that lies near its borders, and a view of it with the neighbours' parts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.running.tiles.kept import KeptByTile
from cloudsift.running.tiles.layout import beside_cuts, depth_in
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.scan import EDGE_REACH
from cloudsift.thinning.holding import Held
from cloudsift.thinning.meshing.errors import ErrorMeasure
from cloudsift.thinning.meshing.refiner import MeshRefiner

# Depths inside a tile, in each point's `widths`.
SEEN = -1.25  # of a neighbour's points
MENDED = 0.65  # rounds add points up to here, if no vertex of the core is within CLEAR
CLEAR = 0.3
CORE = 1.0  # an element with a corner this deep is the tile's alone
CHECKED = 1.3
STRIP = 1.6
FACE = 0.2  # no point of a strip is farther than this from a kept one
SIDE = 0.7  # the longest of a face there

WIDTH_IN_FACES, WIDTH_IN_SPACINGS = 9, (36, 200)
REACH_IN_SPACINGS, SMOOTHED = 2.2, 128  # a point's edge reach; the points over which it is averaged
# Steps in the width would bring cores up against seams, so it is one for all but unusual densities.
USUAL_PERCENTILE, MOST_WIDENING = 85, 3
NEIGHBOURLY_HALOS = 4


def widths(traits: Array, share: float, min_spacing: float) -> Array:
    """They follow the scan's own spacing, and the size of faces when this `share` is kept."""
    reach = traits[:, EDGE_REACH]
    starts = np.arange(0, len(reach), SMOOTHED)
    counts = np.diff(starts, append=len(reach))
    means = np.add.reduceat(reach, starts) / counts.astype(np.float32)
    usual = np.float32(np.percentile(means, USUAL_PERCENTILE))
    smooth = np.repeat(np.clip(usual, means, MOST_WIDENING * means), counts)
    spacings = np.clip(WIDTH_IN_FACES / share**0.5, *WIDTH_IN_SPACINGS) / REACH_IN_SPACINGS
    least = max(2 * min_spacing / FACE, 1e-30)
    return np.maximum(np.maximum(smooth, reach / 2) * np.float32(spacings), np.float32(least))


def neighbours_of(run: Run, tile: int) -> list[int]:
    layout = run.store.layout
    reach = NEIGHBOURLY_HALOS * layout.halo
    touching = layout.others_in(layout.boxes[tile] + [[-reach], [reach]], tile)
    return sorted(set(touching) & set(run.tiles))


@dataclass(frozen=True)
class Strip:
    """Arrays have a row for each distinct place."""

    points: Array
    index: Array
    """In the input, of the point that is kept for the place."""
    traits: Array
    weights: Array
    depths: Array
    held: Sequence[Held]
    kept: Array
    """When the tile had thinned alone."""

    def at(self, rows: Array) -> "Strip":
        arrays = self.points, self.index, self.traits, self.weights, self.depths
        held = [each.at(rows) for each in self.held]
        points, index, traits, weights, depths = (each.take(rows, axis=0) for each in arrays)
        return Strip(points, index, traits, weights, depths, held, self.kept[rows])

    def seen_from(self, box: Array, own_widths: Array) -> Array:
        return np.flatnonzero(depth_in(self.points, box) > SEEN * own_widths)


@dataclass(frozen=True)
class Border:
    """All that a tile leaves for the rounds."""

    strip: Strip
    checked: Array
    """The places whose errors are still open."""
    mendable: Array
    copies: Array
    """How many points each place has."""
    held: Sequence[Held]
    """For each of those points."""
    tolerance: float
    """Under a budget, the largest error that the tile had alone."""
    spare: int | None
    """Under a budget, the points that are left for the seams."""


@dataclass(frozen=True)
class View:
    """A tile's strip with what it sees of the others, in the order of the refiner's tree."""

    border: Border
    refiner: MeshRefiner
    held: Sequence[Held]
    tiles: Array
    index: Array
    depths: Array
    """Each in its own tile."""
    own: Array
    """The position of each row of the tile's strip."""

    @classmethod
    def of(cls, kept_by_tile: KeptByTile, tile: int, job: Job) -> "View":
        run = kept_by_tile.run
        border: Border = run.scratch.load(f"border.{tile}")
        parts = {tile: replace(border.strip, kept=kept_in_strip(kept_by_tile, tile, border.strip))}
        for other in neighbours_of(run, tile):
            rows, part = run.scratch.load(f"rim.{other}.{tile}")
            added = kept_by_tile.load("added", other)
            parts[other] = (
                part if added is None else replace(part, kept=part.kept | np.isin(rows, added))
            )
        tree = Tree.build(np.concatenate([each.points for each in parts.values()]), job)

        def joined(arrays: Sequence[Array]) -> Array:
            return np.concatenate(arrays).take(tree.order, axis=0)

        traits, weights, kept, index, depths = (
            joined([getattr(each, name) for each in parts.values()])
            for name in ("traits", "weights", "kept", "index", "depths")
        )
        held = [
            replace(each, values=joined([part.held[number].values for part in parts.values()]))
            for number, each in enumerate(border.strip.held)
        ]
        refiner = MeshRefiner(tree, kept, weights, run.given.get("min_spacing", 0.0), job, traits)
        bounded = [each for each in held if each.bound is not None or run.budget is None]
        refiner.measure = ErrorMeasure.bounding(weights, bounded, border.tolerance)
        tiles = joined([np.full(len(each.points), at, np.int32) for at, each in parts.items()])
        positions = np.empty(len(tiles), np.intp)
        positions[tree.order] = np.arange(len(tiles))
        return cls(border, refiner, held, tiles, index, depths, positions[: len(border.checked)])

    def places(self) -> Strip:
        """The tile's strip, but with the held values of all that it sees, for their estimates."""
        return replace(self.border.strip, held=self.held)

    def allow(self, rows: Array, run: Run, tile: int, turn: int) -> None:
        """Only these rows of the tile's strip may be added."""
        refiner, box = self.refiner, run.store.layout.boxes[tile]
        refiner.ignored[:] = True
        refiner.ignored[self.own[rows]] = False
        refiner.ignored |= beside_cuts(refiner.tree.points, box, turn, refiner.min_spacing)

    def added(self) -> Array:
        """The rows of the tile's strip that were not kept when it had thinned alone."""
        return np.flatnonzero(self.refiner.kept[self.own] & ~self.border.strip.kept)


def kept_in_strip(kept_by_tile: KeptByTile, tile: int, strip: Strip) -> Array:
    kept, added = strip.kept.copy(), kept_by_tile.load("added", tile)
    if added is not None:
        kept[added] = True
    return kept
