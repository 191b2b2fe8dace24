"""The noise at each place, from the scan's model and from what is typical of the whole cloud."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.histogram import Histogram
from cloudsift.operations.parameters import rounded
from cloudsift.operations.plan import Surface
from cloudsift.operations.request import Request
from cloudsift.operations.thinners import TOLERANCE_IN_NOISE
from cloudsift.scores.relief import relief_floor
from cloudsift.spatial.geometry.scan_model import ScanModel
from cloudsift.spatial.index.distinct import distinct_of
from cloudsift.spatial.index.sorting import put_back

STEEPEST = 0.3  # the cosine of the slope, beyond which vertical noise is taken to grow no more
# Local noise, as a multiple of the typical: its limits, and what may be chance and so counts as 1.
LEAST, GREATEST, CHANCE = 0.5, 8.0, (0.6, 1.3)
# Shape that is too fine for the points, as on a balcony, counts as noise by this share, up to this.
CLUTTER, MOST_CLUTTER = 0.5, 2.0
NOISIEST = 97  # percentile. Smaller patches are more often fine shape than noise
# So few points cannot show their noise: never, and unless they are as rough on a wider scale.
TOO_FEW, FEW, UNSTEADY = 1000, 5000, 1.41
SPARSEST = 90  # percentile; strays have vast areas


class Typical(NamedTuple):
    """The model's values on the surfaces of a cloud or a tile, as counts that add up."""

    roughness: Histogram
    steady: Histogram
    growth: Histogram
    areas: Histogram
    layered: Histogram
    """The roughness where the points lie in two layers."""
    scatter: Histogram
    """The reaches there, and not on surfaces."""

    @classmethod
    def of(cls, model: ScanModel, request: Request) -> "Typical":
        is_own = request.marks_own()[model.station_order]
        counted = is_own & ~model.in_scatter
        counted = counted if counted.any() else is_own
        roughness, steady = _as_measured(model, request)
        values = [each[counted] for each in (roughness, steady, model.growth, model.areas)]
        layered = counted & model.is_layered & (model.roughness > request.resolution)
        values += [roughness[layered], model.reaches[is_own & model.in_scatter]]
        return cls._make(map(Histogram.of, values))

    @classmethod
    def total(cls, parts: list["Typical"]) -> "Typical":
        return cls(*(Histogram.merged(list(each)) for each in zip(*parts, strict=True)))

    @classmethod
    def pooled(cls, own: Callable[[], "Typical"], request: Request) -> "Typical":
        """That of all tiles, at the cost of starting over."""
        return cls.total(request.totals.pooled("typical", own))

    def is_too_sparse(self, request: Request) -> bool:
        """To tell noise from shape."""
        points = request.totals.points
        return points < TOO_FEW or (points < FEW and self.growth.percentile(50) > UNSTEADY)

    def noise(self, request: Request) -> float:
        """Its standard deviation; 0 where the points prove none."""
        return 0.0 if self.is_too_sparse(request) else rounded(self.roughness.percentile(50))

    def area(self) -> float:
        """Of a point, where half of the surface is scanned more densely than that."""
        areas, counts = self.areas.occupied()
        if not len(areas):
            return 0.0
        covered = np.cumsum(areas * counts)
        middle = float(areas[np.searchsorted(covered, covered[-1] / 2)])
        return min(middle, self.areas.percentile(SPARSEST))


class LocalNoise(NamedTuple):
    typical: float
    """The standard deviation across the surface; for a TIN, vertically."""
    factors: Array
    """The multiple of that at each station."""
    greatest: float
    """No factor in any tile is above this."""

    @classmethod
    def of(cls, model: ScanModel, typical: Typical, request: Request) -> "LocalNoise":
        """Rough ground may be shape, so little but what is steady counts as more noise."""
        usual = rounded(max(typical.noise(request), relief_floor(request) / TOLERANCE_IN_NOISE))
        if typical.is_too_sparse(request):
            return cls(usual, np.ones(len(model.areas), np.float32), 1.0)
        noisiest = (np.array(each.percentile(NOISIEST) / usual) for each in typical[:2])
        greatest = min(float(_factors(*noisiest)), GREATEST)
        greatest = greatest if greatest > CHANCE[1] else 1.0
        least = min(max(LEAST, relief_floor(request) / TOLERANCE_IN_NOISE / usual), 1.0)
        roughness, steady = (each / np.float32(usual) for each in _as_measured(model, request))
        factors = np.clip(_factors(roughness, steady), least, greatest)
        factors[((factors > CHANCE[0]) & (factors < CHANCE[1])) | model.in_scatter] = 1
        return cls(usual, factors, greatest)

    @classmethod
    def in_whole_cloud(cls, model: ScanModel, request: Request) -> "LocalNoise":
        """Against what is typical of all tiles."""
        return cls.of(model, Typical.pooled(partial(Typical.of, model, request), request), request)


def extra_noise(request: Request) -> Array:
    """For each point, how many times the typical noise it surely has: 1 in all but noisy parts."""
    job = request.job
    distinct, order = distinct_of(request.xyz, job)
    model = ScanModel.of(distinct.tree, job)
    noise = LocalNoise.in_whole_cloud(model, request)
    factors = np.minimum(model.steady / np.float32(noise.typical), noise.factors)
    factors[factors < CHANCE[1]] = 1
    return put_back(distinct.for_all(model.at(factors)), order, job)


def _factors(roughness: Array, steady: Array) -> Array:
    """All are multiples of the typical noise."""
    return np.maximum(np.clip(CLUTTER * roughness, np.minimum(roughness, 1), MOST_CLUTTER), steady)


def _as_measured(model: ScanModel, request: Request) -> tuple[Array, Array]:
    """The roughness and its steady part, in the direction of the operation's errors."""
    is_vertical = request.operation.plan.builds is Surface.TIN
    level = np.maximum(model.level, np.float32(STEEPEST)) if is_vertical else np.float32(1)
    return model.roughness / level, model.steady / level
