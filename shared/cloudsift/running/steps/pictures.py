"""The step that draws a run's picture, from a sample of each piece."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.quality.ground import upward
from cloudsift.quality.picture import Backdrop
from cloudsift.quality.report.quantities import Quantities
from cloudsift.quality.report.scene import MOST_DRAWN
from cloudsift.result import Result
from cloudsift.running.finishing.assembly import Assembled
from cloudsift.running.steps.inputs import Inputs
from cloudsift.running.stores import Tiles
from cloudsift.spatial.index.hashing import hash_rows

GLIMPSE = "glimpse.{}"  # on the store's shelf, by the piece's number
MOST_DOTS = 1_000_000


class Glimpse(NamedTuple):
    """A sample of the points that took part. It goes by their hashes, so tiles do not change it."""

    xyz: Array
    values: Array
    """Of the run's first field; zeros if it has none."""
    kept: Array
    """Coordinates, sampled apart."""

    @classmethod
    def of(cls, cloud: Cloud, made: Assembled, points: int, job: Job) -> "Glimpse":
        """`points` are those that take part in the whole run."""
        hashes = hash_rows(cloud.xyz, job)
        rows = np.flatnonzero(made.took_part & _sampled(hashes, MOST_DRAWN / max(points, 1)))
        kept = np.flatnonzero(made.took_part & made.kept)
        share = MOST_DOTS * np.count_nonzero(made.took_part) / max(points * len(kept), 1)
        field = next(iter(made.fields.values()), None)
        values = np.zeros(len(rows)) if field is None else field[rows].astype(np.float64)
        xyz = cloud.xyz if made.positions is None else made.positions
        return cls(cloud.xyz[rows], values, xyz[kept[_sampled(hashes[kept], share)]])


def _sampled(hashes: Array, share: float) -> Array:
    return hashes <= np.uint64(min(int(share * 2.0**64), 2**64 - 1))


def draw(inputs: Inputs, groups: Sequence[Tiles], result: Result, count: int) -> bytes:
    """`count` is that of the kept points, which the result does not know yet."""
    store, operation, frame = inputs.store, inputs.operation, groups[0].setup.frame
    parts = (store.shelf.load(GLIMPSE.format(each.number)) for each in store.pieces)
    xyz, values, kept = map(np.concatenate, zip(*parts, strict=True))
    if not len(xyz):
        raise CloudError("no point takes part, so there can be no picture")
    xyz = frame.forward(xyz)
    backdrop = Backdrop.of(xyz, upward(store.outline), Quantities(frame.units), store.job)
    if operation.verb == "thin":
        title = f"{operation.title}: {count:,} of {store.points:,} points"
        title += f" ({count / store.points:.1%})"
        label = "A sample of the kept points" if count > MOST_DOTS else "Kept points"
        return backdrop.with_points(frame.forward(kept), title, label)
    field = operation.fields(inputs.given)[0]
    if field.is_label:
        return backdrop.with_segments(xyz, values, f"{result.statistics['segments']:,} segments")
    return backdrop.with_scores(xyz, values, field.name, field.is_length)
