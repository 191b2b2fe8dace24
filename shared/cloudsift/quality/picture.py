"""One picture of a result: its kept points, or its field, over the shaded scan."""

from dataclasses import dataclass, replace

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.colours import SCORE_COLOURS, along, score_range
from cloudsift.core.job import Job
from cloudsift.quality.ground import count_stacked, is_height_field
from cloudsift.quality.legend import Key, with_legend
from cloudsift.quality.report import stand_ins
from cloudsift.quality.report.painting import painted, visible
from cloudsift.quality.report.pictures import Raster
from cloudsift.quality.report.quantities import Quantities
from cloudsift.quality.report.view import View
from cloudsift.spatial.geometry.normals import estimate_normals
from cloudsift.spatial.geometry.scale import point_spacing
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.tree import Tree

PIXELS = 1400  # along the longer side
KEPT, NO_SEGMENT = (200, 20, 30), (200, 200, 200)
PALEST_SHADOW, DARKEST_TINT = 0.3, 0.45  # so that dots and colours show in the shadows too
MOST_COVERED = 0.25  # of the scan's pixels by dots, unless they are single pixels
LARGEST_DOT = 4
GOLDEN = 0.618033988749895


@dataclass(frozen=True)
class Backdrop:
    """The shaded scan, from above or from its front."""

    surface: Raster
    light: Array
    """Of each pixel, from 0 to 1."""
    say: Quantities
    stretch: int

    @classmethod
    def of(cls, xyz: Array, up: float, say: Quantities, job: Job) -> "Backdrop":
        """`xyz` is an even sample of the scan, in the working frame."""
        spacing = point_spacing(xyz, hash_rows(xyz, job), job, len(xyz))
        is_ground = is_height_field([count_stacked(xyz, spacing, len(xyz))])
        if is_ground:
            normals, shape = None, stand_ins.ground_through(xyz, spacing, job)[0]
        else:
            tree = Tree.build(xyz, job)
            xyz, normals = tree.points, estimate_normals(tree, job)
            shape = stand_ins.surface_through(xyz, normals, job)[0]
        view = View.of_all(xyz, normals, up, PIXELS)
        scale, (height, width) = PIXELS / max(view.shape), view.shape
        sides = round(height * scale), round(width * scale)
        surface = Raster.of(replace(view, pixel=view.pixel / scale, shape=sides), shape, job)
        stretch = surface.telling_stretch() if is_ground else 1
        light = np.ones(sides)
        light[surface.is_covered] = surface.light(stretch)
        return cls(surface, light, say, stretch)

    def with_points(self, kept: Array, title: str, label: str) -> bytes:
        shape = self.surface.view.shape
        is_dot = np.zeros(shape, np.bool_)
        is_dot.flat[pixels := visible(self.surface, kept)[1]] = True
        room = MOST_COVERED * np.count_nonzero(self.surface.is_covered) / max(len(pixels), 1)
        for _ in range(min(int(room**0.5), LARGEST_DOT) - 1):
            is_dot[1:] |= is_dot[:-1].copy()
            is_dot[:, 1:] |= is_dot[:, :-1].copy()
        image = self._grey()
        image[is_dot] = KEPT
        return self._finished(image, title, Key(label, np.array([KEPT])))

    def with_scores(self, xyz: Array, values: Array, title: str, is_length: bool) -> bytes:
        (low, high), field = score_range(values), painted(self.surface, xyz, values)
        colours = along(SCORE_COLOURS, np.nan_to_num((field - low) / (high - low)))
        say = self.say if is_length else Quantities(None)
        ends = say.length(low), say.length(high) + " or more" * bool((values > high).any())
        return self._finished(self._tinted(colours, field), title, Key("", SCORE_COLOURS, ends))

    def with_segments(self, xyz: Array, labels: Array, title: str) -> bytes:
        field = painted(self.surface, xyz, labels, is_label=True)
        colours = np.where((field == 0)[..., None], NO_SEGMENT, _hues(np.nan_to_num(field)))
        key = Key("A colour for each segment; grey for none", _hues(np.arange(1, 7)))
        return self._finished(self._tinted(colours, field), title, key)

    def _grey(self) -> Array:
        return np.repeat(255 * (PALEST_SHADOW + (1 - PALEST_SHADOW) * self.light)[..., None], 3, 2)

    def _tinted(self, colours: Array, field: Array) -> Array:
        shaded = colours * (DARKEST_TINT + 1.3 * (1 - DARKEST_TINT) * self.light)[..., None]
        return np.where(np.isnan(field)[..., None], self._grey(), shaded.clip(0, 255))

    def _finished(self, image: Array, title: str, key: Key) -> bytes:
        view = self.surface.view
        caption = f"Seen from {view.standpoint}."
        caption += f" Relief is shaded as if {self.stretch} times as deep." * (self.stretch > 1)
        return with_legend(image.astype(np.uint8), title, caption, key, view.pixel, self.say)


def _hues(labels: Array) -> Array:
    """Consecutive labels lie far apart on the colour wheel."""
    angles = 2 * np.pi * (labels[..., None] * GOLDEN + np.arange(3) / 3)
    return 150 + 95 * np.cos(angles)
