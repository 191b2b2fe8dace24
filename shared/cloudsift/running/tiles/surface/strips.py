"""The part of a tile that lies near its borders, and a view of it with the neighbours' parts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.rowwise import rowwise
from cloudsift.running.tiles.kept import KeptByTile
from cloudsift.running.tiles.layout import beside_cuts, depth_in
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.distances import distances_of
from cloudsift.spatial.mesh.scan import Traits
from cloudsift.thinning.account import Account
from cloudsift.thinning.holding import Held
from cloudsift.thinning.meshing.errors import Matched
from cloudsift.thinning.meshing.refiner import MeshRefiner
from cloudsift.thinning.zones import SEEN

NEIGHBOURLY_HALOS = 4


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
    traits: Traits
    weights: Array
    depths: Array
    held: Sequence[Held]
    kept: Array
    """When the tile had thinned alone."""

    def at(self, rows: Array, job: Job) -> "Strip":
        arrays = self.points, self.index, self.weights, self.depths
        held = [each.at(rows) for each in self.held]
        points, index, weights, depths = (each.take(rows, axis=0) for each in arrays)
        traits = self.traits.at(rows, job)
        return Strip(points, index, traits, weights, depths, held, self.kept[rows])

    def account(
        self,
        matched: Matched,
        chosen: Array,
        copies: Array,
        everywhere: Sequence[Held],
        tolerance: float,
        job: Job,
    ) -> Account:
        """Of the `chosen` places. `everywhere` has the values of all their `copies`, in turn."""

        def for_points(values: Array) -> Array:
            return np.repeat(values[chosen], copies[chosen], axis=0)

        account, errors = Account(), for_points(distances_of(matched.matches, job))
        in_scatter = for_points(self.traits.in_scatter)
        account.add_errors(errors, for_points(self.weights), tolerance, in_scatter)
        values = [each.values[np.repeat(chosen, copies)] for each in everywhere]
        account.add_held(matched, self.held, for_points, values, bool(tolerance), job)
        return account

    def seen_from(self, box: Array, own_widths: Array, job: Job) -> Array:
        depths = rowwise("thinning tiles", partial(depth_in, box=box), self.points, np.float64, job)
        return np.flatnonzero(depths > SEEN * own_widths)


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

        traits = Traits.concatenate(each.traits for each in parts.values()).at(tree.order, job)
        weights, kept, index, depths = (
            joined([getattr(each, name) for each in parts.values()])
            for name in ("weights", "kept", "index", "depths")
        )
        held = [
            replace(each, values=joined([part.held[number].values for part in parts.values()]))
            for number, each in enumerate(border.strip.held)
        ]
        refiner = MeshRefiner(tree, kept, weights, run.given.get("min_spacing", 0.0), job, traits)
        bounded = [each for each in held if each.bound is not None or run.budget is None]
        refiner.hold_within(border.tolerance, bounded)
        tiles = joined([np.full(len(each.points), at, np.int32) for at, each in parts.items()])
        positions = np.empty(len(tiles), np.intp)
        positions[tree.order] = np.arange(len(tiles))
        return cls(border, refiner, held, tiles, index, depths, positions[: len(border.checked)])

    def allow(self, rows: Array, run: Run, tile: int, turn: int) -> None:
        """Only these rows of the tile's strip may be added."""
        refiner, box = self.refiner, run.store.layout.boxes[tile]
        allowed = np.zeros(len(self.tiles), np.bool_)
        allowed[self.own[rows]] = True
        refiner.allow_only(
            allowed & ~beside_cuts(refiner.tree.points, box, turn, refiner.min_spacing)
        )

    def added(self) -> Array:
        """The rows of the tile's strip that were not kept when it had thinned alone."""
        return np.flatnonzero(self.refiner.kept[self.own] & ~self.border.strip.kept)


def kept_in_strip(kept_by_tile: KeptByTile, tile: int, strip: Strip) -> Array:
    kept, added = strip.kept.copy(), kept_by_tile.load("added", tile)
    if added is not None:
        kept[added] = True
    return kept
