"""Cubes of voxels around points, and the error of reconstructing one (section 3.3)."""

import math
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import CloudError
from cloudsift.operations.request import Request
from cloudsift.spatial.index.grid import Grid
from cloudsift.spatial.simd.compiled import kernel

SHELL = 3
OCCUPIED = 2  # points; a voxel with one is ignored as noise
MOST_SHIFT = 0.25  # of the window's side
FEWEST_PER_VOXEL = 2.5


class Windows:
    def __init__(self, request: Request, voxel: float, side: int) -> None:
        self.voxel, self.side = voxel, side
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
        moves = np.zeros((len(centres), 2))
        if random is not None:
            moves = random.uniform(-1, 1, moves.shape) * [math.pi, MOST_SHIFT * self.side]
        cells = np.searchsorted(self._grid.starts, centres.astype(np.int32), "right") - 1
        counts = np.zeros((len(centres), self.side, self.side, self.side), np.uint8)
        grid = self._grid
        _count(
            grid.points,
            grid.starts,
            self._around[cells],
            grid.points[centres],
            moves,
            self.voxel,
            counts,
        )
        return counts


def shell_of(counts: Array) -> Array:
    shell = (counts >= OCCUPIED).astype(np.float32)
    shell[:, SHELL:-SHELL, SHELL:-SHELL, SHELL:-SHELL] = 0
    return shell


def reconstruction_error(predicted: Any, counts: Any) -> Any:
    """Equations 1 to 3 for each window, on numpy arrays or torch tensors alike."""
    occupied, empty = counts >= OCCUPIED, counts == 0
    intersection = (predicted * occupied).sum((1, 2, 3))
    union = occupied.sum((1, 2, 3)) + (predicted * empty).sum((1, 2, 3))
    return 1 - intersection / (union + 1e-9)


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
def _count(
    points: Array,
    starts: Array,
    around: Array,
    centres: Array,
    moves: Array,
    voxel: float,
    counts: Array,
) -> None:
    side = counts.shape[1]
    for window in range(len(centres)):
        cosine, sine = math.cos(moves[window, 0]) / voxel, math.sin(moves[window, 0]) / voxel
        for column in range(9):
            for i in range(starts[around[window, column, 0]], starts[around[window, column, 1]]):
                east, north = points[i, 0] - centres[window, 0], points[i, 1] - centres[window, 1]
                x = cosine * east - sine * north + side / 2
                y = sine * east + cosine * north + side / 2
                z = (points[i, 2] - centres[window, 2]) / voxel + moves[window, 1] + side / 2
                if min(x, y, z) >= 0 and max(x, y, z) < side:
                    at = (window, int(x), int(y), int(z))
                    counts[at] = min(counts[at] + 1, OCCUPIED)
