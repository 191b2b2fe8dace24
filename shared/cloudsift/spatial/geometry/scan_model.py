"""The model of a scan: its spacing, its noise, and where it is scatter, at each place.

The nearest neighbours of a point may all lie on its own scan line, or fill a ball of noise. So each
place gets the finest scale that shows a surface, after Demantké, Mallet, David and Vallet,
"Dimensionality based scale selection in 3D lidar point clouds" (2011). Every judgement is made over
a station's surroundings, so that an edge is not taken for noise.
docs/development/algorithms.md has the reasons.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.geometry.shapes import NEIGHBOURS, STAGE, ratio
from cloudsift.spatial.geometry.stations import SCALES, Stations, squared_cosines
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.sorting import take
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.simd.compiled import as_unsigned, kernel
from cloudsift.spatial.simd.vectors import dot, minus, point_at

LINE = 0.3  # width over length; an even surface has 0.75
IN_LINES = 0.25  # the share of lines in the surroundings that makes a scale too fine
# A point's distance from its neighbours' middle, over their width: the most in a place's wider and
# nearer surroundings. Amid a surface it is 0.35, at its border 1.2, and on a bent line 1.
AMID, BESIDE = 0.7, 1.0
SHEET = 0.36  # the greatest roundness of a surface
SETTLED = 1.4  # growth in thickness from one scale to the next. A volume's is 1.6
ASKEW = 0.5  # a squared cosine
# Leaves are round on every scale, and their normals disagree. Pipes and mouldings are round on
# some, but their normals turn slowly.
SCATTER, AGREEMENT_WEIGHT, AGREEING = 0.31, 0.4, 7
FEWEST_FOR_SCATTER = 400  # points; fewer look round whatever they are of
QUIET, QUIET_IN_DEVIATIONS = 0.3, 0.8  # a low quantile of thickness, and its size in normal noise
STEADY = 0.9  # of the roughness, in layers
TWO_LAYERS = 0.88  # mean over RMS distance from the plane. Normal noise has 0.82


class Planes(NamedTuple):
    """The surface at each station, on its own scale. The fields are those of `Shapes`."""

    points: Array
    normals: Array
    heights: Array
    thickness: Array
    width: Array
    length: Array
    reach: Array

    @classmethod
    def of(cls, stations: Stations, scales: Array) -> "Planes":
        coarser = [np.flatnonzero(scales == scale) for scale in range(1, SCALES)]

        def chosen(name: str) -> Array:
            values = getattr(stations.shapes[0], name).copy()
            for rows, shapes in zip(coarser, stations.shapes[1:], strict=True):
                values[rows] = getattr(shapes, name)[rows]
            return values

        return cls(stations.tree.points, *stations.job.each(STAGE, cls._fields[1:], chosen))


@dataclass(frozen=True)
class ScanModel:
    """`stations` has a row for each point of the scan's tree; other arrays, for each station."""

    points: Array
    """The scan's."""
    station_order: Array
    """The input index of each station."""
    stations: Array
    """The nearest to each point."""
    scales: Array
    """The finest that shows a surface, or else 0."""
    planes: Planes
    areas: Array
    """Of the surface that a point has to itself."""
    spacings: Array
    """Across the scan lines, if there are any."""
    reaches: Array
    """The distance within which there are sixteen points."""
    roughness: Array
    """The standard deviation about the surface: noise, and shape that is too fine to show."""
    steady: Array
    """The part of that which does not grow with the scale, and so cannot be shape."""
    level: Array
    """The cosine of the slope."""
    growth: Array
    """Of the thickness, from the place's scale to the next."""
    is_thick: Array
    """Whether the noise is as large as the spacing."""
    is_layered: Array
    """Whether the points lie in two layers."""
    in_scatter: Array
    job: Job

    @classmethod
    def of(cls, scan: Tree, job: Job) -> "ScanModel":
        """`scan` has distinct points."""
        stations = Stations.of(scan, job)
        views = _Views.of(stations)
        scales, rows = _scales(stations, views), np.arange(len(stations.around))
        coarser = np.minimum(scales + 1, SCALES - 1)
        thickness = stations.each(lambda shapes: shapes.thickness)
        fine, coarse = (stations.quantile(thickness, each, QUIET) for each in (scales, coarser))
        # Shape adds at least twice as much to the variance on the next scale.
        steady = np.minimum(np.sqrt(np.maximum(2 * fine**2 - coarse**2, 0)), fine)
        steady *= views.is_settled[rows, scales]
        reaches = np.exp(stations.mean(_logarithm(stations.each(lambda shapes: shapes.reach))))
        areas = np.pi / NEIGHBOURS * (reaches[rows, scales] / (1 << scales)) ** 2
        steps = stations.mean(stations.shapes[0].loneliness) / 2  # along a line
        is_lined = views.has_lines[:, 0] & (scales > 0)
        across = is_lined * ratio(areas, steps)
        level = stations.mean(stations.each(lambda shapes: np.abs(shapes.normals[:, 2])))
        evenness = stations.each(lambda shapes: ratio(shapes.mean_thickness, shapes.thickness))
        is_steady = steady > STEADY * fine
        wide = stations.wide_medians(np.column_stack([fine, steady]))
        return cls(
            points=scan.points,
            station_order=stations.tree.order,
            stations=k_nearest(stations.tree, scan.points, 1, job)[:, 0],
            scales=scales,
            planes=Planes.of(stations, scales),
            areas=areas,
            spacings=np.maximum(np.sqrt(areas), across),
            reaches=reaches[:, 0].copy(),
            roughness=wide[:, 0] / np.float32(QUIET_IN_DEVIATIONS),
            steady=wide[:, 1] / np.float32(QUIET_IN_DEVIATIONS),
            level=level[rows, scales],
            growth=ratio(coarse, fine),
            is_thick=(scales > 0) & ~is_lined,
            is_layered=is_steady & (stations.mean(evenness)[rows, scales] > TWO_LAYERS),
            in_scatter=_in_scatter(stations, views),
            job=job,
        )

    def findings(self) -> dict[str, Any]:
        """The fields that are worth saving: all but `points` and `job`."""
        return {name: each for name, each in vars(self).items() if name not in ("points", "job")}

    def at(self, values: Array, rows: Array | slice = slice(None)) -> Array:
        """From a value for each station, one for each of some points."""
        return take(values, self.stations[rows], self.job)

    def offsets(self, rows: Array | slice = slice(None)) -> tuple[Array, Array]:
        """How far some points lie from their station's plane, and from the station itself."""
        points, stations = self.points[rows], self.stations[rows]
        offsets, distances = np.empty((2, len(points)), np.float32)

        def work(start: int, stop: int) -> None:
            part = slice(start, stop)
            _place(self.planes, points[part], stations[part], offsets[part], distances[part])

        self.job.ranges(STAGE, len(points), work, LIGHT_STEP)
        return offsets, distances

    def across_lines(self, widest: float) -> tuple[Array, Array]:
        """A mask of the points among lines up to `widest` apart, and their normals across them."""
        is_among = (self.scales > 0) & ~self.is_thick & (self.spacings < widest)
        marks = self.at(is_among & ~self.in_scatter)
        return marks, self.planes.normals[self.stations[marks]]


@kernel
def _place(planes: Planes, points: Array, stations: Array, offsets: Array, gaps: Array) -> None:
    for row in range(len(points)):
        station = as_unsigned(stations[row])
        away = minus(point_at(points, row), point_at(planes.points, station))
        offsets[row] = abs(dot(away, point_at(planes.normals, station)) - planes.heights[station])
        gaps[row] = math.sqrt(dot(away, away))


class _Views(NamedTuple):
    """What each station's surroundings look like, with a column for each scale."""

    roundness: Array
    """0 for a line, whose own means nothing."""
    has_lines: Array
    is_amid: Array
    """Whether the points have others all round, as on a surface."""
    is_sheet: Array
    is_settled: Array
    """Whether the thickness is much the same on the next scale, up or down."""

    @classmethod
    def of(cls, stations: Stations) -> "_Views":
        is_line = stations.each(lambda shapes: shapes.width < LINE * shapes.length)
        roundness = stations.mean(stations.each(lambda shapes: shapes.roundness) * ~is_line)
        # Meshing and normals go by fewer neighbours, which must reach the next line too.
        is_line[:, 0] |= stations.shapes[0].breadth < LINE
        shares = stations.mean(is_line)
        # A few lines by themselves are chance, as at a corner of the scan.
        has_lines = (shares > IN_LINES) & (stations.wide_medians(shares) > IN_LINES / 3)
        aside = np.minimum(stations.each(lambda shapes: ratio(shapes.aside, shapes.width)), 2)
        is_wide = ~has_lines & (
            np.diff([len(each.points) for each in stations.scales], prepend=0) != 0
        )
        aside = np.where(is_wide, stations.mean(aside), 2)
        is_amid = (aside < BESIDE) & (stations.wide_medians(aside) < AMID)
        thickness = stations.mean(_logarithm(stations.each(lambda shapes: shapes.thickness)))
        steps = np.pad(
            stations.wide_medians(np.diff(thickness)) < math.log(SETTLED), ((0, 0), (1, 1))
        )
        is_sheet = is_wide & (roundness < SHEET)
        is_settled = steps[:, :-1] | steps[:, 1:]
        return cls(roundness, has_lines, is_amid, is_sheet, is_settled)


def _logarithm(lengths: Array) -> Array:
    return np.log(np.maximum(lengths, np.float32(1e-30)))


def _scales(stations: Stations, views: _Views) -> Array:
    """The coarsest scale to whose surface all finer ones are blind."""
    scales = np.zeros(len(stations.around), np.uint8)
    for scale in range(1, SCALES):
        normals = stations.shapes[scale].normals
        cosines = [squared_cosines(each.normals, normals) for each in stations.shapes[:scale]]
        # Noise along the rays makes a ribbon of a scan line, which stands across the surface.
        is_askew = stations.mean(np.stack(cosines, axis=1)) < ASKEW
        is_thick = (views.roundness[:, :scale] > SHEET).all(axis=1)
        is_in_noise = is_askew | (views.roundness[:, :scale] > SHEET)
        is_sheet = (views.is_sheet & views.is_settled)[:, scale]
        is_blind = views.has_lines[:, :scale] | (is_in_noise & is_sheet[:, None])
        is_blind[:, 1:] |= views.has_lines[:, :1] & ~views.is_amid[:, 1:scale]  # as of two lines
        scales[(is_blind.all(axis=1) & views.is_amid[:, scale]) | (is_thick & is_sheet)] = scale
    return scales


def _in_scatter(stations: Stations, views: _Views) -> Array:
    if len(stations.scales[0].points) < FEWEST_FOR_SCATTER:
        return np.zeros(len(stations.around), np.bool_)
    agreement = stations.mean(stations.agreement(AGREEING))
    disorder = stations.mean(views.roundness.mean(axis=1) - AGREEMENT_WEIGHT * agreement)
    is_thick = (views.is_sheet & views.is_settled)[:, 2:].any(axis=1)
    # A thick sheet's corner is round, so the rest of the sheet has a say.
    is_thick |= stations.wide_medians(np.asarray(is_thick, np.float32)) > 0.5
    return (disorder > SCATTER) & ~is_thick
