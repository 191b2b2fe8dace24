"""Rounds in which tiles mend their errors against the points that the others have kept.

After the first round, a tile works again only if another has added a point where it matters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.kept import KeptByTile
from cloudsift.running.tiles.layout import PLAN, depth_in
from cloudsift.running.tiles.tally import Tally
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.tree import Tree

MARGIN = 1.0001


class Discs(NamedTuple):
    """In plan: the places where a new kept point could change a tile's errors."""

    centres: Array
    radii: Array

    def reaching_out_of(self, box: Array) -> "Discs":
        rows = np.flatnonzero(self.radii * MARGIN >= depth_in(self.centres, box))
        return Discs(self.centres[rows] * PLAN, self.radii[rows] * MARGIN)

    def bounds(self) -> Array:
        xy, radii = self.centres[:, :2], self.radii[:, None]
        return np.array([(xy - radii).min(axis=0), (xy + radii).max(axis=0)])

    def hold_any(self, xyz: Array, job: Job) -> bool:
        gaps = neighbour_distances(Tree.build(xyz * PLAN, job), self.centres, 1, job)
        return bool((gaps <= self.radii).any())


@dataclass(frozen=True)
class Mended:
    """Of the tile's own points."""

    kept: Array
    errors: Tally
    beyond: int
    watched: Discs | None
    """None if the tile must work again whatever the others do."""


class _Step(NamedTuple):
    added: int
    tally: Tally
    beyond: int


Mender: TypeAlias = Callable[[KeptByTile, int, int, Array, Job], Mended]


def join(
    engine: Engine, kept_by_tile: KeptByTile, mend: Mender
) -> tuple[KeptByTile, list[Tally], int]:
    """Until no tile adds a point. Returns the errors, and how many are beyond the tolerance."""
    latest: dict[int, _Step] = {}
    grown, quiet, spaced = set[int](), 0, "min_spacing" in engine.run.given
    for turn in count():
        task = partial(_step, kept_by_tile, mend, turn, grown)
        results = zip(engine.run.tiles, engine.each(f"joining tiles {turn}", task), strict=True)
        steps = {tile: step for tile, step in results if step}
        latest, kept_by_tile = latest | steps, kept_by_tile.after(list(steps))
        grown = {tile for tile, step in steps.items() if step.added}
        if (quiet := 0 if grown else quiet + 1) > spaced:  # with min_spacing, tiles take turns
            break
    return (
        kept_by_tile,
        [step.tally for step in latest.values()],
        sum(step.beyond for step in latest.values()),
    )


def _step(
    kept_by_tile: KeptByTile,
    mend: Mender,
    turn: int,
    grown: set[int],
    run: Run,
    tile: int,
    job: Job,
) -> _Step | None:
    if "min_spacing" not in run.given and not _is_disturbed(kept_by_tile, grown, tile, job):
        return None
    records = run.store.load_own(tile)
    mended = mend(kept_by_tile, turn, tile, records, job)
    added = records["xyz"][np.flatnonzero(mended.kept & ~kept_by_tile.mask(tile, len(records)))]
    watched = mended.watched and mended.watched.reaching_out_of(run.store.layout.boxes[tile])
    kept_by_tile.save("added", tile, added)
    kept_by_tile.save("watched", tile, watched)
    kept_by_tile.publish(tile, records, mended.kept)
    return _Step(len(added), mended.errors, mended.beyond)


def _is_disturbed(kept_by_tile: KeptByTile, grown: set[int], tile: int, job: Job) -> bool:
    watched: Discs | None = kept_by_tile.load("watched", tile)
    if watched is None or not len(watched.radii):
        return watched is None
    others = grown.intersection(kept_by_tile.run.store.layout.others_in(watched.bounds(), tile))
    return any(watched.hold_any(kept_by_tile.load("added", other), job) for other in others)
