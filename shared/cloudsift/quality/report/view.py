"""From where a scene is looked at, and where that puts each point in the picture."""

from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import PLAN, Array

PROBES = 50_000
FEWEST_PIXELS = 480
LEVEL, UPRIGHT = 0.85, 0.3  # of the normal's z: above the one is a floor, below the other a wall
OUTLINE_CELLS, NEARLY = 60, 0.8
TALL, OBLIQUE = 0.4, 0.7  # so tall for its width, a scene on a floor is seen down this slope
LEANING, BULGING = 0.2, 0.2  # correlations that tell the front of a wall from its back
COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


@dataclass(frozen=True)
class View:
    origin: Array
    axes: Array  # rows: right, up, towards the viewer
    low: Array
    pixel: float
    shape: tuple[int, int]

    @classmethod
    def of_all(cls, xyz: Array, normals: Array | None, up: float, most_pixels: int) -> "View":
        """Without `normals`, from above. Far strays are left outside."""
        step = max(1, len(xyz) // PROBES)
        origin = np.median(xyz[::step], axis=0)
        sample, axes = (xyz[::step] - origin) * [1, 1, up], np.eye(3)
        if normals is not None:
            axes = _best_side(sample, normals[::step] * [1, 1, up], -origin)
        low, high = np.percentile(sample @ axes[:2].T, [0.02, 99.98], axis=0)
        low, sides = low - 0.02 * (high - low), 1.04 * (high - low)
        across = min(max(0.9 * len(xyz) ** 0.5, FEWEST_PIXELS), most_pixels)
        pixel = float(sides.max() / across) or 1.0
        width, height = np.maximum(sides / pixel, across / 8).astype(int).tolist()
        low -= (np.array([width, height]) * pixel - sides) / 2
        return cls(origin, axes * [1, 1, up], low, pixel, (height, width))

    @classmethod
    def of_place(cls, centre: Array, axes: Array, reach: float, pixels: int) -> "View":
        return cls(centre, axes, np.full(2, -reach), 2 * reach / pixels, (pixels, pixels))

    @property
    def from_above(self) -> bool:
        return bool(abs(self.axes[2, 2]) == 1)

    @property
    def width(self) -> float:
        return self.pixel * self.shape[1]

    @property
    def standpoint(self) -> str:
        """In words, to follow "seen from"."""
        if self.from_above:
            return "above"
        x, y, z = self.axes[2]
        side = COMPASS[round(np.arctan2(y, x) / (np.pi / 4)) % len(COMPASS)]
        if z:
            return f"the {side}, {np.degrees(np.arcsin(abs(z))):.0f}° above the horizon"
        return f"the front, which is to the {side}"

    def screen(self, xyz: Array) -> Array:
        """Column, row from the top, and nearness, all in pixels."""
        placed = (xyz - self.origin) @ (self.axes.T * [1, -1, 1] / self.pixel)
        placed += [-self.low[0] / self.pixel, self.shape[0] + self.low[1] / self.pixel, 0]
        return placed


def axes_towards(towards: Array) -> Array:
    """Upright, or with north at the top where the view is nearly from above."""
    towards = towards / np.linalg.norm(towards)
    right = np.cross([0, 1, 0] if abs(towards[2]) > LEVEL else [0, 0, 1], towards)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(towards, right), towards])


def _best_side(xyz: Array, normals: Array, zero: Array) -> Array:
    """From the front if that shows nearly as much as from above; else square on, or oblique."""
    level = np.append(np.linalg.eigh(normals[:, :2].T @ normals[:, :2])[1][:, 1], 0)
    lengthwise = np.append(np.linalg.eigh(xyz[:, :2].T @ xyz[:, :2])[1][:, 0], 0)
    cell = float(np.ptp(np.percentile(xyz, [1, 99], axis=0), axis=0).max()) / OUTLINE_CELLS or 1.0

    def outline(towards: Array) -> int:
        cells = np.floor(xyz @ axes_towards(towards)[:2].T / cell)
        return len(np.unique(cells[:, 0] + 1e6 * cells[:, 1]))

    area, front = max(
        ((outline(each), each) for each in (level, lengthwise)), key=lambda pair: pair[0]
    )
    towards = np.linalg.eigh(normals.T @ normals)[1][:, 2]
    if abs(towards[2]) < UPRIGHT:
        return axes_towards(_front(towards * PLAN, xyz, zero))
    if area > NEARLY * outline(np.array([0.0, 0, 1])):
        return axes_towards(_front(front, xyz, zero))
    if abs(towards[2]) < LEVEL:
        return axes_towards(towards * np.sign(towards[2]))
    is_tall = np.ptp(np.percentile(xyz[:, 2], [1, 99])) > TALL * OUTLINE_CELLS * cell
    return axes_towards(_front(front, xyz, zero) + [0, 0, OBLIQUE]) if is_tall else np.eye(3)


def _front(normal: Array, xyz: Array, zero: Array) -> Array:
    """Of a level normal and its opposite, the one on the side that was scanned.

    The `zero` of the coordinates is the scanner if it is near, and well off the wall. Failing that,
    a rock face has its foot in front, a solid bulges towards the scanner, and the windows and
    joints of a flat wall lie behind it.
    """
    across, height, depth = (xyz @ axes_towards(normal).T).T
    standoff, length = zero @ normal, np.ptp(across)
    if abs(standoff) > max(3 * depth.std(), length / 10) and np.hypot(*zero[:2]) < 5 * length:
        return normal * np.sign(standoff)
    depth = depth - depth.mean()
    if not depth.any():
        return normal
    for cue, least in ((-height, LEANING), (-((across - across.mean()) ** 2), BULGING)):
        cue = cue - cue.mean()
        if abs(agreement := cue @ depth) > least * np.linalg.norm(cue) * np.linalg.norm(depth):
            return normal * np.sign(agreement)
    return normal if np.median(depth) >= 0 else -normal
