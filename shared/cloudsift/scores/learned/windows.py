"""Cubes of voxels around points, and the error of reconstructing one (section 3.3)."""

import math
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import CloudError
from cloudsift.operations.request import Request
from cloudsift.spatial.index.grid import Grid
from cloudsift.spatial.simd.compiled import kernel
from cloudsift.spatial.simd.vectors import dot, minus, point_at

SHELL = 3
OCCUPIED = 2  # points; a voxel with one is ignored as noise
MOST_SHIFT = 0.25  # of the window's side
FEWEST_PER_VOXEL = 2.5


class Windows:
    """The paper's stand upright about a point, so that a slope is a staircase of voxels.

    A `levelled` one lies along the best plane of its points, which passes through the middle of a
    layer of voxels. Plain ground then looks the same at any slope, and so does a wall.
    """

    def __init__(self, request: Request, voxel: float, side: int, levelled: bool = False) -> None:
        self.voxel, self.side, self.levelled = voxel, side, levelled
        if (voxel / request.point_spacing) ** 2 < FEWEST_PER_VOXEL:
            least = 2 * request.point_spacing * math.sqrt(FEWEST_PER_VOXEL) * 1.05
            raise CloudError(
                f"a voxel of {voxel:g} (half of object_size) is too small for points "
                f"{request.point_spacing:.3g} apart: make object_size at least {least:.2g}"
            )
        # Counts matter only up to two, so two points in each quarter voxel say nearly all.
        fine = Grid.build(request.xyz, voxel / 4, request.hashes, request.job)
        place = np.arange(len(fine.order)) - np.repeat(fine.starts[:-1], np.diff(fine.starts))
        few = fine.order[place < OCCUPIED]
        reach = (0.5 + MOST_SHIFT) * side * voxel
        self._grid = Grid.build(request.xyz[few], reach, request.hashes[few], request.job)
        self._around = self._grid.adjacent(0, len(self._grid.cells))
        self.points = self._grid.points
        self.hashes = request.hashes[few][self._grid.order]

    def counts(self, centres: Array, random: np.random.Generator | None = None) -> Array:
        """Points per voxel, up to two, around some of `points`; turned and shifted if `random`."""
        grid, side = self._grid, self.side
        around = self._around[np.searchsorted(grid.starts, centres.astype(np.int32), "right") - 1]
        origins, axes = grid.points[centres], np.tile(np.eye(3), (len(centres), 1, 1))
        middles = np.full((len(centres), 3), side / 2)
        if self.levelled:
            axes, heights = self._planes(origins, around)
            middles[:, 2] += 0.5 - heights / self.voxel
        if random is not None:
            turns, shifts = random.uniform(-1, 1, (len(centres), 2)).T
            cosines, sines = np.cos(math.pi * turns)[:, None], np.sin(math.pi * turns)[:, None]
            east, north = axes[:, 0].copy(), axes[:, 1].copy()
            axes[:, 0], axes[:, 1] = cosines * east - sines * north, sines * east + cosines * north
            middles[:, 2] += shifts * MOST_SHIFT * side * (not self.levelled)
        counts = np.zeros((len(centres), side, side, side), np.uint8)
        _count(grid.points, grid.starts, around, origins, axes / self.voxel, middles, counts)
        return counts

    def _planes(self, origins: Array, around: Array) -> tuple[Array, Array]:
        """Rows of two axes in each plane and its normal; and the plane's height over the origin."""
        sums, grid = np.zeros((len(origins), 4, 4)), self._grid
        _sum_moments(grid.points, grid.starts, around, origins, self.voxel * self.side / 2, sums)
        means = sums[:, 3, :3] / sums[:, 3, 3:]
        spreads = sums[:, :3, :3] / sums[:, 3:, 3:] - means[:, :, None] * means[:, None, :]
        normals = np.linalg.eigh(spreads)[1][..., 0]
        normals *= np.where(normals @ [1e-6, 1e-3, 1] < 0, -1, 1)[:, None]
        east = np.cross(np.where(np.abs(normals[:, 1:2]) < 0.9, [0, 1, 0], [0, 0, 1]), normals)
        east /= np.linalg.norm(east, axis=1, keepdims=True)
        axes = np.stack([east, np.cross(normals, east), normals], axis=1)
        return axes, (normals * means).sum(axis=1)


def shell_of(counts: Array) -> Array:
    shell = (counts >= OCCUPIED).astype(np.float32)
    shell[:, SHELL:-SHELL, SHELL:-SHELL, SHELL:-SHELL] = 0
    return shell


def reconstruction_error(predicted: Any, counts: Any, levelled: bool = False) -> Any:
    """Equations 1 to 3 for each window, on numpy arrays or torch tensors alike.

    In a `levelled` window, a column without points was not scanned, and so does not count.
    """
    occupied, empty = counts >= OCCUPIED, counts == 0
    if levelled:
        empty = empty & (counts.sum(3) > 0)[..., None]
    intersection = (predicted * occupied).sum((1, 2, 3))
    union = occupied.sum((1, 2, 3)) + (predicted * empty).sum((1, 2, 3))
    return (union - intersection) / (union + 1) if levelled else 1 - intersection / (union + 1e-9)


def plane_errors(counts: Array) -> Array:
    """The baseline of section 4.5.1: the best plane through the shell is the reconstruction."""
    shell = shell_of(counts).reshape(len(counts), -1)
    places = np.indices(counts.shape[1:], np.float32).reshape(3, -1).T - counts.shape[1] / 2
    shell /= np.maximum(shell.sum(axis=1, keepdims=True), 1)
    means = shell @ places
    squares = shell @ (places[:, :, None] * places[:, None, :]).reshape(-1, 9)
    matrices = squares.reshape(-1, 3, 3) - means[:, :, None] * means[:, None, :]
    normals = np.linalg.eigh(matrices)[1][..., 0]
    distances = normals @ places.T - (normals * means).sum(axis=1, keepdims=True)
    return reconstruction_error((np.abs(distances) < 0.5).reshape(counts.shape), counts)


@kernel
def _sum_moments(
    points: Array, starts: Array, around: Array, origins: Array, radius: float, sums: Array
) -> None:
    """Of x, y, z and 1, over the ball around each origin."""
    for window in range(len(origins)):
        count = sx = sy = sz = xx = xy = xz = yy = yz = zz = 0.0
        origin = point_at(origins, window)
        for column in range(9):
            for i in range(starts[around[window, column, 0]], starts[around[window, column, 1]]):
                x, y, z = minus(point_at(points, i), origin)
                if x * x + y * y + z * z < radius * radius:
                    count, sx, sy, sz = count + 1, sx + x, sy + y, sz + z
                    xx, xy, xz = xx + x * x, xy + x * y, xz + x * z
                    yy, yz, zz = yy + y * y, yz + y * z, zz + z * z
        rows = (xx, xy, xz, sx, xy, yy, yz, sy, xz, yz, zz, sz, sx, sy, sz, count)
        for at in range(16):
            sums[window, at // 4, at % 4] = rows[at]


@kernel
def _count(
    points: Array,
    starts: Array,
    around: Array,
    origins: Array,
    axes: Array,
    middles: Array,
    counts: Array,
) -> None:
    side = counts.shape[1]
    for window in range(len(origins)):
        origin, middle = point_at(origins, window), point_at(middles, window)
        east, north, up = (
            point_at(axes[window], 0),
            point_at(axes[window], 1),
            point_at(axes[window], 2),
        )
        for column in range(9):
            for i in range(starts[around[window, column, 0]], starts[around[window, column, 1]]):
                offset = minus(point_at(points, i), origin)
                x, y = dot(east, offset) + middle[0], dot(north, offset) + middle[1]
                z = dot(up, offset) + middle[2]
                if min(x, y, z) >= 0 and max(x, y, z) < side:
                    at = (window, int(x), int(y), int(z))
                    counts[at] = min(counts[at] + 1, OCCUPIED)
