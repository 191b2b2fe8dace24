"""What the error-driven methods hold to when neither `tolerance` nor `keep` is given."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.histogram import Histogram
from cloudsift.core.rowwise import rowwise
from cloudsift.operations.parameters import rounded
from cloudsift.operations.request import Request
from cloudsift.operations.thinners import EVEN_SPACINGS, TOLERANCE_IN_NOISE
from cloudsift.scores.relief import relief_floor
from cloudsift.spatial.geometry.scale import STAGE
from cloudsift.spatial.geometry.shapes import Shapes
from cloudsift.spatial.index.tree import Tree

PROBES = 50_000
MANY_POINTS = 5_000_000  # then duplicates are not counted first, which in tiles takes a pass
DIGITS = {"surface": 2, "terrain": 3}


def default_tolerance(request: Request, distinct: Tree, is_own: Array) -> float:
    """Noise is the median RMS distance of a point's neighbours from their plane."""
    totals = request.totals
    places = totals.points
    if places < MANY_POINTS:
        places = sum(totals.pooled("places", lambda: int(is_own.sum())))

    def thicknesses() -> Histogram:
        step, job = np.uint64(1 + places // PROBES), request.job
        chosen = rowwise(STAGE, lambda hashes: hashes % step == 0, request.hashes, np.bool_, job)
        probes = distinct.points.take(np.flatnonzero(chosen.take(distinct.order) & is_own), axis=0)
        return Histogram.of(Shapes.around(distinct, probes, job).thickness)

    noise = Histogram.merged(totals.pooled("thickness", thicknesses)).percentile(50)
    name = request.operation.name
    return rounded(max(TOLERANCE_IN_NOISE[name] * noise, relief_floor(request)), DIGITS[name])


def default_max_spacing(request: Request) -> float | None:
    """So that flat parts look even. Whoever names a tolerance or a count gets the fewest points."""
    if request.operation.name != "surface" or request.given.keys() & {"tolerance", "keep"}:
        return None
    return rounded(
        max(EVEN_SPACINGS * request.point_spacing, 2 * request.given.get("min_spacing", 0)), 2
    )
