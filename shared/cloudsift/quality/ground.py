"""Whether a scene is ground: one height for each place, so that volumes and contours have sense."""

from collections.abc import Iterable

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array

GROUND_CLASSES = {2, 8, 9, 11}  # ground, its key points, water and roads
CELL_SPACINGS, RISE_SPACINGS = 2, 4  # across a cell's diagonal, that is a slope of 55°
MOST_STACKED = 0.03
PROBES = 100_000
ROW = 1_000_003


def upward(cloud: Cloud) -> float:
    """The sign of z that is up."""
    return -1.0 if cloud.depth else 1.0


def named_as_ground(classes: Iterable[int] | None) -> bool:
    return bool(classes) and set(classes or ()) <= GROUND_CLASSES


def count_stacked(xyz: Array, spacing: float, total: int) -> tuple[int, int]:
    """In a sample of cells: the points of those that hold a wall or a tree, and all points.

    `xyz` may be one part of a cloud of `total` points; the counts of the parts add up.
    """
    across, along = (np.floor(xyz[:, axis] / (CELL_SPACINGS * spacing)) for axis in range(2))
    keys = np.fmod(across, 2.0**31).astype(np.int64) * ROW
    keys += np.fmod(along, 2.0**31).astype(np.int64)
    if not len(rows := np.flatnonzero(keys % (1 + total // PROBES) == 0)):
        return 0, 0
    rows = rows[np.argsort(keys[rows])]
    starts = np.flatnonzero(np.append(True, np.diff(keys[rows]) != 0))
    rises = np.maximum.reduceat(z := xyz[rows, 2], starts) - np.minimum.reduceat(z, starts)
    return int(np.diff(starts, append=len(rows))[rises > RISE_SPACINGS * spacing].sum()), len(rows)


def is_height_field(counts: Iterable[tuple[int, int]]) -> bool:
    stacked, probes = map(sum, zip(*counts, strict=True))
    return stacked < MOST_STACKED * probes
