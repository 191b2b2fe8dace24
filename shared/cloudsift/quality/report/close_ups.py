"""The places that are worth a closer look, cut out of the original and both surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.quality.report.fit import Fit
from cloudsift.quality.report.scene import Scene
from cloudsift.spatial.mesh.shape import Shape

MOST_POINTS, MOST_PROBES = 30_000, 200_000
SCATTERED_SHARE = 0.3
CORNER = 1.5  # in reaches: a square picture, whichever way it turns, lies within this
ROW = 1_000_003


@dataclass(frozen=True)
class CloseUp:
    merit: float
    """By which the tiles' candidates are compared."""
    centre: Array
    """An original point."""
    centre_errors: tuple[float, ...]
    """To the thinned surface and the uniform one."""
    reach: float
    points: Array
    errors: tuple[Array, ...]
    shapes: tuple[Shape, ...]


def worst_place(
    scene: Scene, points: Array, own: Array, in_scatter: Array, fits: Sequence[Fit]
) -> CloseUp | None:
    """A section through foliage shows nothing, so it is on a surface, if any has an error."""
    errors = np.where(own, np.nan_to_num(fits[0].errors), 0)
    if errors[~in_scatter].any():
        errors[in_scatter] = 0
    if not (worst := float(errors[row := int(errors.argmax())])):
        return None
    reach = scene.reach if scene.by_height else max(scene.reach, 1.5 * worst)
    return _cut_out(scene, points, fits, row, 0.0 if in_scatter[row] else worst, reach)


def greatest_gain(
    scene: Scene, points: Array, own: Array, in_scatter: Array, fits: Sequence[Fit]
) -> CloseUp | None:
    """In the cell where the errors fall most below those of uniform sampling, on average."""
    step = 1 + scene.points // MOST_PROBES
    rows = np.flatnonzero(own)[::step]
    gains = np.nan_to_num(fits[1].errors[rows] - fits[0].errors[rows])
    cells = np.fmod(np.floor(points[rows] / scene.reach), ROW).astype(np.int64)
    keys = cells @ [ROW * ROW, ROW, 0 if scene.is_ground else 1]
    _, cell_of, counts = np.unique(keys, return_inverse=True, return_counts=True)
    # Roots, and full cells first: a few strays, or a rim that the sample missed, must not decide.
    fullness = np.minimum(counts * step * (scene.spacing / scene.reach) ** 2, 1)
    merits = np.bincount(cell_of, np.sign(gains) * np.sqrt(np.abs(gains))) / counts * fullness**2
    merits *= np.maximum(
        1 - np.bincount(cell_of, in_scatter[rows]) / counts / SCATTERED_SHARE, 0.05
    )
    if merits.max() <= 0:
        return None
    inside = np.flatnonzero(cell_of == merits.argmax())
    typical = inside[np.argsort(gains[inside], kind="stable")[len(inside) * 19 // 20]]
    return _cut_out(scene, points, fits, rows[typical], float(merits.max()), scene.reach)


def _cut_out(
    scene: Scene, points: Array, fits: Sequence[Fit], row: int, merit: float, reach: float
) -> CloseUp:
    centre, axes = points[row].copy(), range(2 if scene.is_ground else 3)
    rows = np.flatnonzero(np.abs(points[:, 0] - centre[0]) <= CORNER * reach)
    offsets = np.abs(points[rows] - centre)[:, axes].max(axis=1)
    rows, offsets = rows[offsets <= CORNER * reach], offsets[offsets <= CORNER * reach]
    if len(rows) > MOST_POINTS:  # the scan is denser here than on average, so look closer
        closer = max(float(np.partition(offsets, MOST_POINTS)[MOST_POINTS]) / CORNER, reach / 4)
        reach = min(reach, max(closer, 1.5 * float(fits[0].errors[row])))
        rows = rows[offsets <= CORNER * reach]
        rows = np.union1d(rows[:: 1 + len(rows) // (2 * MOST_POINTS)], [row])
    return CloseUp(
        merit,
        centre,
        tuple(float(each.errors[row]) for each in fits),
        reach,
        points[rows],
        tuple(each.errors[rows] for each in fits),
        tuple(_around(each.shape, centre, CORNER * reach, axes) for each in fits),
    )


def _around(shape: Shape, centre: Array, reach: float, axes: range) -> Shape:
    """An element is clear of a box if all its corners are beyond the same side."""
    beyond = np.zeros(len(shape.vertices), np.uint8)
    for axis in axes:
        offsets = shape.vertices[:, axis] - centre[axis]
        beyond |= (offsets > reach).view(np.uint8) << 2 * axis
        beyond |= (offsets < -reach).view(np.uint8) << 2 * axis + 1
    a, b, c = beyond[shape.corners.T]
    return shape.part((a & b & c) == 0)
