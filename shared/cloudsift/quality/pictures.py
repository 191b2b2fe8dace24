"""Meshes drawn as PNG pictures, with no plotting library, since hosts may lack one."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.raster import visible_elements

MOST_PIXELS, FEWEST_PIXELS = 900, 480
BLANK = (255, 255, 255)
# Pale for no error, through orange, to dark purple: it stays ordered when printed in grey.
ERROR_COLOURS = np.array(
    [[238, 238, 228], [253, 200, 110], [230, 90, 50], [140, 30, 100], [30, 10, 60]]
)


@dataclass(frozen=True)
class View:
    """From above, unless the cloud is more of a wall or a statue than a ground."""

    origin: Array
    axes: Array  # rows: right, up, towards the viewer
    low: Array
    pixel: float
    shape: tuple[int, int]

    @classmethod
    def of(cls, xyz: Array, normals: Array) -> "View":
        step = max(1, len(xyz) // 100_000)
        sample, facing = xyz[::step], normals[::step].astype(np.float64)
        towards = np.linalg.eigh(facing.T @ facing)[1][:, 2]
        axes = np.eye(3)
        if abs(towards[2]) < 0.5:
            towards = np.append(towards[:2], 0) / np.hypot(*towards[:2])
            axes = np.array([np.cross([0, 0, 1], towards), [0, 0, 1], towards])
        origin = np.median(sample, axis=0)
        low, high = np.percentile((sample - origin) @ axes[:2].T, [0.02, 99.98], axis=0)
        low, sides = low - 0.02 * (high - low), 1.04 * (high - low)
        across = np.clip(0.9 * len(xyz) ** 0.5, FEWEST_PIXELS, MOST_PIXELS)
        pixel = float(sides.max() / across) or 1.0
        width, height = np.maximum(sides / pixel, across / 8).astype(int).tolist()
        return cls(origin, axes, low, pixel, (height, width))

    @property
    def from_above(self) -> bool:
        return bool(self.axes[2, 2])

    def shaded(self, vertices: Array, corners: Array, job: Job) -> bytes:
        """Of a mesh's elements. Edges and lone vertices are dark."""
        screen = self._screen(vertices) * [1, -1, 1]
        a, b, c = (screen[each] for each in corners.T)
        normals = np.cross(b - a, c - a)
        normals *= np.sign(normals[:, 2:]) / (
            np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
        )
        shades = [12, 20, 34] + 215 * np.clip(normals @ [-0.55, 0.55, 0.63], 0, 1)[:, None]
        return png(np.vstack([shades, BLANK]).astype(np.uint8)[self._seen(vertices, corners, job)])

    def error_map(
        self, xyz: Array, errors: Array, mesh: tuple[Array, Array], top: float, job: Job
    ) -> bytes:
        """Each pixel shows the largest error behind it. `mesh` fills those that no point falls in.

        It has the rows of `xyz` that are its vertices, and its elements.
        """
        rows, corners = mesh
        filling = np.append(errors[rows][corners].mean(axis=1), -1)
        values, largest = filling[self._seen(xyz[rows], corners, job)], np.full(self.shape, -1.0)
        column, row = np.floor(self._screen(xyz)[:, :2]).T
        seen = (column >= 0) & (row >= 0) & (column < self.shape[1]) & (row < self.shape[0])
        np.maximum.at(
            largest, (row[seen].astype(np.intp), column[seen].astype(np.intp)), errors[seen]
        )
        values, steps = (
            np.where(largest < 0, values, largest),
            np.linspace(0, top, len(ERROR_COLOURS)),
        )
        channels = [
            np.interp(values, steps, channel, left=blank)
            for channel, blank in zip(ERROR_COLOURS.T, BLANK, strict=True)
        ]
        return png(np.stack(channels, axis=2).astype(np.uint8))

    def _seen(self, vertices: Array, corners: Array, job: Job) -> Array:
        return visible_elements(self._screen(vertices), corners, self.shape, job)

    def _screen(self, xyz: Array) -> Array:
        """Column, row from the top, and nearness, all in pixels."""
        placed = ((xyz - self.origin) @ self.axes.T - [*self.low, 0]) / self.pixel
        placed[:, 1] = self.shape[0] - placed[:, 1]
        return placed


def png(image: Array) -> bytes:
    def chunk(kind: bytes, data: bytes) -> bytes:
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    height, width, _ = image.shape
    rows = np.hstack([np.zeros((height, 1), np.uint8), image.reshape(height, -1)])
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n"
        + header
        + chunk(b"IDAT", zlib.compress(rows.tobytes()))
        + chunk(b"IEND", b"")
    )
