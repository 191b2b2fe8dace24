"""Clouds drawn as PNG pictures, with no plotting library, since hosts may lack one."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array

MOST_PIXELS, FEWEST_PIXELS = 900, 240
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

    def shaded(self, xyz: Array, normals: Array) -> bytes:
        turned = normals @ self.axes.T.astype(np.float32)
        light = np.clip(turned @ np.array([-0.55, 0.55, 0.63]) * np.sign(turned[:, 2]), 0, 1)
        pixels, seen = self._project(xyz)
        nearest = self._greatest(pixels, (xyz[seen] - self.origin) @ self.axes[2])
        image = np.full((self.shape[0] * self.shape[1], 3), 255, np.uint8)
        image[pixels[nearest]] = [12, 20, 34] + 185 * light[seen][nearest, None]
        return png(image.reshape(*self.shape, 3))

    def error_map(self, xyz: Array, errors: Array, top: float) -> bytes:
        """Each pixel shows the largest error behind it."""
        pixels, seen = self._project(xyz)
        worst = self._greatest(pixels, errors[seen])
        steps = np.linspace(0, top, len(ERROR_COLOURS))
        image = np.full((self.shape[0] * self.shape[1], 3), 255, np.uint8)
        for channel in range(3):
            image[pixels[worst], channel] = np.interp(
                errors[seen][worst], steps, ERROR_COLOURS[:, channel]
            )
        return png(image.reshape(*self.shape, 3))

    def _project(self, xyz: Array) -> tuple[Array, Array]:
        x, y = np.floor(((xyz - self.origin) @ self.axes[:2].T - self.low) / self.pixel).T
        seen = (x >= 0) & (y >= 0) & (x < self.shape[1]) & (y < self.shape[0])
        return ((self.shape[0] - 1 - y[seen]) * self.shape[1] + x[seen]).astype(np.int64), seen

    def _greatest(self, pixels: Array, values: Array) -> Array:
        greatest = np.full(self.shape[0] * self.shape[1], -np.inf, values.dtype)
        np.maximum.at(greatest, pixels, values)
        return values == greatest[pixels]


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
