"""Meshes drawn as PNG pictures, with no plotting library, since hosts may lack one."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.colours import SCORE_COLOURS, along
from cloudsift.core.job import Job
from cloudsift.quality.report.view import View
from cloudsift.spatial.mesh.raster import visible_elements
from cloudsift.spatial.mesh.shape import Shape

# Few colours bound the size of the page: a pixel never needs more bits than they take.
SHADES, ERROR_STEPS, SCORE_STEPS = 63, 31, 15
BLANK = (255, 255, 255)
GREYS = np.array([[12, 20, 34], [227, 235, 249]])
TELLING_SLOPE, MOST_RELIEF = 0.5, 8
LIGHT = (-0.55, 0.55, 0.63)
# Pale for no error, through orange, to dark purple: it stays ordered when printed in grey.
ERROR_COLOURS = np.array(
    [[238, 238, 228], [253, 200, 110], [230, 90, 50], [140, 30, 100], [30, 10, 60]]
)


@dataclass(frozen=True)
class Raster:
    """A shape as a view sees it."""

    view: View
    is_covered: Array
    elements: Array
    """The one at each covered pixel."""
    anchors: Array
    """A corner of each element that is seen, on the screen."""
    normals: Array
    """Of the same, towards the viewer. Zero for edges and lone vertices."""
    facets: Array
    """The row of those two for each covered pixel."""

    @classmethod
    def of(cls, view: View, shape: Shape, job: Job, within: Array | None = None) -> "Raster":
        screen = view.screen(shape.vertices)
        seen = visible_elements(screen, shape.corners, view.shape, job)
        is_covered = seen >= 0 if within is None else (seen >= 0) & within
        elements = seen[is_covered]
        is_seen = np.zeros(len(shape.corners), np.bool_)
        is_seen[elements] = True
        corners = shape.corners.compress(is_seen, axis=0).T
        a, b, c = (screen.take(each, axis=0) for each in corners)
        normals = np.cross(b - a, c - a)
        lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals)) + 1e-300
        normals *= (np.sign(normals[:, 2]) / lengths)[:, None]
        return cls(view, is_covered, elements, a, normals, np.cumsum(is_seen)[elements] - 1)

    def telling_stretch(self) -> int:
        """How many times as deep to shade the relief. Without that, gentle ground is one grey."""
        cosines = self.normals[self.facets[::7], 2]
        cosine = max(float(np.percentile(cosines, 10)), 1e-3) if len(cosines) else 1.0
        steepness = max(1 / cosine**2 - 1, 0) ** 0.5  # nine tenths of the pixels stay under it
        return int(np.clip(TELLING_SLOPE / (steepness or 1), 1, MOST_RELIEF))

    def light(self, stretch: float) -> Array:
        """From 0 to 1 for each covered pixel. Edges and lone vertices are dark."""
        normals = self.normals * [stretch, -stretch, 1]
        lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals)) + 1e-300
        return np.clip(normals @ LIGHT / lengths, 0, 1)[self.facets]

    def shaded(self, stretch: float = 1.0) -> bytes:
        """With relief `stretch` times as deep."""
        image = np.full(self.view.shape, SHADES, np.uint8)
        image[self.is_covered] = np.rint((SHADES - 1) * self.light(stretch))
        return png(image, GREYS, SHADES)

    def nearness(self) -> Array:
        """Of each pixel, in the cloud's unit from the view's origin; NaN where no face is seen."""
        rows, columns = np.nonzero(self.is_covered)
        x, y, z = self.normals.T
        z = np.where(z > 0, z, np.nan)
        level = np.einsum("ij,ij->i", self.normals, self.anchors) / z
        found = np.full(self.view.shape, np.nan, np.float32)
        found[self.is_covered] = self.view.pixel * (
            level[self.facets]
            - (x / z)[self.facets] * (columns + 0.5)
            - (y / z)[self.facets] * (rows + 0.5)
        )
        return found


def pixels_of(view: View, xyz: Array) -> Array:
    """The number of each point's pixel, row by row; one past the last for a point outside."""
    height, width = view.shape
    column, row = np.floor(view.screen(xyz)[:, :2]).T
    is_seen = (column >= 0) & (row >= 0) & (column < width) & (row < height)
    return np.where(is_seen, row * width + column, height * width).astype(np.intp)


def error_map(original: Raster, shown: Array, pixels: Array, errors: Array, top: float) -> bytes:
    """Each pixel has the largest error among its points, or else that of the point `shown` there.

    `shown` has a row of `errors` for each pixel that the original covers.
    """
    steps = np.nan_to_num(np.minimum(errors / top, 1) * (ERROR_STEPS - 1) + 0.5, nan=-1)
    steps = steps.astype(np.int8)
    largest = np.full(original.is_covered.size + 1, -1, np.int8)
    np.maximum.at(largest, pixels, steps)
    image, filling = largest[:-1].reshape(original.view.shape), np.full_like(largest[:-1], -1)
    filling[original.is_covered.reshape(-1)] = steps[shown]
    image = np.where(image < 0, filling.reshape(image.shape), image)
    return png(np.where(image < 0, ERROR_STEPS, image), ERROR_COLOURS, ERROR_STEPS)


def score_map(shares: Array) -> bytes:
    """Each pixel has its share of the way along the ramp, or NaN."""
    steps = np.nan_to_num(shares.clip(0, 1) * (SCORE_STEPS - 1) + 0.5, nan=SCORE_STEPS)
    return png(steps, SCORE_COLOURS, SCORE_STEPS)


def png(image: Array, colours: Array, steps: int) -> bytes:
    """`image` has steps along a ramp through the `colours`, or `steps` where it is blank."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    ramp = along(colours, np.linspace(0, 1, steps))
    height, width = image.shape
    rows = np.hstack([np.zeros((height, 1), np.uint8), image.astype(np.uint8)])
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0))
        + chunk(b"PLTE", np.vstack([ramp, BLANK]).astype(np.uint8).tobytes())
        + chunk(b"IDAT", zlib.compress(rows.tobytes(), 4))
        + chunk(b"IEND", b"")
    )
