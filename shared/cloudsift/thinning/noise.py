"""The noise of a scan, and the defaults that follow from it."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.histogram import Histogram
from cloudsift.core.rowwise import rowwise
from cloudsift.operations.parameters import rounded
from cloudsift.operations.request import Request
from cloudsift.spatial.geometry.scale import STAGE
from cloudsift.spatial.geometry.shapes import Shapes
from cloudsift.spatial.geometry.sheets import IN_DEVIATIONS, SCALES, Scales, shows_sheet
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.scan import Traits

PROBES = 10_000
EDGE = 1.5  # in deviations; noise alone seldom makes a neighbourhood thicker
UNFITTED = 1.1  # the plane through twelve points follows the middle one by about a tenth
VERTEX_PRICE = 16.0  # the best of many candidates explains about half of this by chance
GROWTH_SHARE = 0.7  # of that price: growth goes further, which leaves polishing a choice
SLACK = 0.07  # in squared tolerances
STEEPEST = 0.3  # the cosine of the slope, beyond which vertical noise is taken to grow no more


class Noise(NamedTuple):
    deviation: float
    """Across the surface; for `terrain`, vertically."""
    scale: int
    """That of `Scales` on which it was measured."""
    probes: Histogram
    """The deviations at the request's own probes."""


class Residuals(NamedTuple):
    """How far each point lies from the plane of its neighbours."""

    offsets: Array
    noisy: Array
    """The same where that is noise, and 0 at edges and in scatter, where any point may serve."""
    deviation: float

    @classmethod
    def of(cls, shapes: Shapes | Traits, deviation: float) -> "Residuals":
        offsets = np.ascontiguousarray(shapes.offsets)
        return cls(offsets, offsets * (shapes.thickness < EDGE * deviation), deviation)

    @classmethod
    def none(cls, points: int) -> "Residuals":
        zeros = np.zeros(points, np.float32)
        return cls(zeros, zeros, 0.0)

    def at(self, rows: slice) -> "Residuals":
        return Residuals(self.offsets[rows], self.noisy[rows], self.deviation)

    def variances(self, rows: slice) -> Array:
        """Each point's squared noise, which is right on average."""
        return np.square(self.offsets[rows]) * np.float32(UNFITTED)


class Prices(NamedTuple):
    """What a vertex must take off the sum of squared errors, in variances of the `noise`."""

    noise: float
    vertex: float
    slack: float
    """Besides, for each point of its faces."""

    @classmethod
    def down_to(cls, noise: float) -> "Prices":
        return cls(noise, VERTEX_PRICE, 0.0)

    @classmethod
    def within(cls, tolerance: float, noise: float) -> "Prices":
        """For a confidence. They leave a few groups beyond, which cost least to mend one by one."""
        return cls(noise, 2 * VERTEX_PRICE, SLACK * (tolerance / noise) ** 2)


def measure_noise(
    request: Request, distinct: Tree, is_own: Array, scales: Scales, pooled: bool
) -> Noise:
    """The median over the finest scale that shows a sheet, or else the finest of all.

    If `pooled`, every tile gets that of the whole cloud, at the cost of starting over.
    """
    step = np.uint64(1 + request.totals.points // PROBES)
    chosen = rowwise(
        STAGE, lambda hashes: hashes % step == 0, request.hashes, np.bool_, request.job
    )
    probes = distinct.points.take(np.flatnonzero(chosen.take(distinct.order) & is_own), axis=0)

    def survey(scale: int) -> list[Histogram]:
        shapes = scales.shapes(scale, probes)
        upright = np.maximum(shapes.level, STEEPEST) if request.operation.name == "terrain" else 1
        deviations = shapes.thickness / (IN_DEVIATIONS * upright)
        return [Histogram.of(each) for each in (shapes.thickness, shapes.width, deviations)]

    found, finer = list[Noise](), np.array(np.inf)
    for scale in range(SCALES):
        own = survey(scale)
        parts = request.totals.pooled(f"noise{scale}", own.copy) if pooled else [own]
        thickness, width, deviation = (
            np.array(Histogram.merged(list(each)).percentile(50))
            for each in zip(*parts, strict=True)
        )
        found.append(Noise(rounded(float(deviation)), scale, own[2]))
        if not width or shows_sheet(thickness, width, finer):
            return found[-1]
        finer = thickness
    return found[0]
