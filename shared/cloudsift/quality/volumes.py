"""Cut and fill between the TIN of the original and a thinned surface, as a sum of prisms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.tin.plan import PlanTin

STAGE = "measuring volumes"
GAP_SPACINGS = 12  # no face with shorter sides spans a void
TIMES_LONGER = 6  # than the faces beside it, is one that does
FACES_PER_TASK = 1 << 15


class Earthwork(NamedTuple):
    """Of the thinned surface over the original. Those of tiles add up."""

    gained: float
    lost: float
    area: float
    summed_rise: float
    points: int


@dataclass(frozen=True)
class Ground:
    """The TIN of an original, or of a tile of it, without the faces over voids."""

    faces: Array
    areas: Array
    """In plan."""
    own: Array | slice
    """The points that count."""
    up: float
    """-1 where z is a depth."""

    @classmethod
    def of(
        cls,
        points: Array,
        spacing: float,
        up: float,
        job: Job,
        is_own: Callable[[Array], Array] | None = None,
    ) -> "Ground":
        """In a tile, a face counts if `is_own` marks its centroid."""
        tin = PlanTin.through(points, job)
        faces = np.empty((0, 3), np.int32) if tin is None else tin.faces
        x, y = points[:, 0].copy(), points[:, 1].copy()
        areas, sizes = np.empty((2, len(faces)), np.float32)
        counts = np.ones(len(faces), np.bool_)

        def work(start: int, stop: int) -> None:
            corners = faces[start:stop].T.astype(np.intp, order="C")
            xs, ys = x.take(corners), y.take(corners)
            dx, dy = xs - xs[[1, 2, 0]], ys - ys[[1, 2, 0]]
            areas[start:stop] = np.abs(dx[0] * dy[1] - dx[1] * dy[0]) / 2
            sizes[start:stop] = np.sqrt((dx * dx + dy * dy).max(axis=0))
            if is_own is not None:
                counts[start:stop] = is_own(np.column_stack([xs.mean(axis=0), ys.mean(axis=0)]))

        job.ranges(STAGE, len(faces), work, FACES_PER_TASK)
        counts[job.call(STAGE, lambda: _over_voids(faces, sizes, spacing))] = False
        own = slice(None) if is_own is None else is_own(points)
        return cls(faces.compress(counts, axis=0), areas[counts], own, up)

    def earthwork(self, heights: Array, job: Job) -> Earthwork:
        """`heights` are those of the points above the thinned surface, and NaN beyond it."""
        rises = heights * np.float32(-self.up)

        def work(start: int, stop: int) -> list[float]:
            corners = rises.take(self.faces[start:stop].T)
            covered = ~np.isnan(corners.sum(axis=0))
            areas = self.areas[start:stop][covered]
            gained, lost = _mean_parts(*corners.compress(covered, axis=1))
            return [(areas * each).sum(dtype=np.float64) for each in (gained, lost, 1)]

        sums = np.sum([[0.0] * 3, *job.ranges(STAGE, len(self.faces), work, FACES_PER_TASK)], 0)
        own = rises[self.own][~np.isnan(rises[self.own])]
        gained, lost, area = sums.tolist()
        return Earthwork(gained, lost, area, float(own.sum(dtype=np.float64)), len(own))


def _over_voids(faces: Array, sizes: Array, spacing: float) -> Array:
    """Rows of `faces`, whose `sizes` are their longest sides.

    Faces are large between survey lines and far from a tripod too. But only over a lake or a bay
    do most of their corners have much smaller faces on the other side.
    """
    if not len(large := np.flatnonzero(sizes > GAP_SPACINGS * spacing)):
        return large
    least = np.full(faces.max() + 1, np.inf, np.float32)
    for corners in faces.T:
        np.minimum.at(least, corners, sizes)
    return large[sizes[large] > TIMES_LONGER * np.median(least[faces[large]], axis=1)]


def _mean_parts(a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    """The means over a face of the positive and the negative part of a rise that is linear on it.

    Where the surfaces cross, one corner lies alone on its side, at the tip of a tetrahedron.
    """
    lower, upper = np.minimum(a, b), np.maximum(a, b)
    low, middle, high = np.minimum(lower, c), np.clip(c, lower, upper), np.maximum(upper, c)
    mean, is_sunk = (a + b + c) / 3, middle <= 0
    tip = np.maximum(np.where(is_sunk, high, -low), 0)
    sides = (tip + np.abs(middle)) * (high - low)
    alone = tip / 3 * np.divide(tip * tip, sides, out=np.zeros_like(tip), where=sides > 0)
    return np.where(is_sunk, alone, alone + mean), np.where(is_sunk, alone - mean, alone)


def earthwork_figures(parts: Sequence[Earthwork | None]) -> dict[str, Any]:
    """Empty for a scene that is not ground, or where no point lies over the thinned surface."""
    if not (measured := [each for each in parts if each is not None and each.points]):
        return {}
    gained, lost, area, summed_rise, points = map(sum, zip(*measured, strict=True))
    volume = {"gained": gained, "lost": lost, "net": gained - lost, "area": area}
    return {"mean_height_error": summed_rise / points} | ({"volume": volume} if area else {})
