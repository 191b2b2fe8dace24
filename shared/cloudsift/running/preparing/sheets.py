"""Map sheets: a rectangle for each input, widened until it meets its neighbours."""

import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import CloudError

EVERYWHERE = np.array([[-np.inf] * 2, [np.inf] * 2])


def sheets_for(extents: Array, names: Sequence[Path]) -> Array:
    """Boxes in plan, from those of the files' points. The outer ones reach to infinity.

    A file without points gets NaN.
    """
    sheets = np.full((len(extents), 2, 2), np.nan)
    pending = [(np.flatnonzero(np.isfinite(extents).all(axis=(1, 2))), EVERYWHERE)]
    while pending:
        files, box = pending.pop()
        if len(files) < 2:
            sheets[files] = box
            continue
        own = extents[files, :, :2]
        lines = [
            np.array([low, *_gaps(own[:, :, axis]), high]) for axis, (low, high) in enumerate(box.T)
        ]
        if len(lines[0]) == len(lines[1]) == 2:
            raise _inseparable(own, [names[each] for each in files.tolist()])
        columns, rows = (
            np.searchsorted(each[1:-1], own[:, :, axis].mean(axis=1), "right")
            for axis, each in enumerate(lines)
        )
        for column, row in set(zip(columns.tolist(), rows.tolist(), strict=True)):
            cell = np.column_stack([lines[0][column : column + 2], lines[1][row : row + 2]])
            pending.append((files[(columns == column) & (rows == row)], cell))
    return sheets


def corners_on(box: Array, sheets: Array) -> Array:
    """The corners of any of the sheets that lie on the edge of one."""
    corners = np.concatenate([sheets[:, [x, y], [0, 1]] for x, y in product(range(2), repeat=2)])
    corners = corners[np.isfinite(corners).all(axis=1)]
    return np.unique(corners[((corners >= box[0]) & (corners <= box[1])).all(axis=1)], axis=0)


def _gaps(ranges: Array) -> list[float]:
    """A line between each two runs of ranges that do not overlap."""
    lows, highs = ranges[np.lexsort(ranges.T[::-1])].T
    reached = np.maximum.accumulate(highs)[:-1]
    pairs = zip(reached.tolist(), lows[1:].tolist(), strict=True)
    lines = {_roundest(low, high) for low, high in pairs if low <= high}
    middles = ranges.mean(axis=1)
    return sorted(line for line in lines if middles.min() < line <= middles.max())


def _roundest(low: float, high: float) -> float:
    """Surveys are cut at round numbers, so this finds the line that they were cut along."""
    middle = (low + high) / 2
    for places in range(-math.ceil(math.log10(max(abs(middle), 1))), 15):
        for step in (1, 2, 4):  # such as 1000, 500 and 250
            if low <= (line := round(middle * step, places) / step) <= high:
                return line
    return middle


def _inseparable(extents: Array, names: Sequence[Path]) -> CloudError:
    for at, (low, high) in enumerate(extents):
        depths = np.minimum(extents[at + 1 :, 1], high) - np.maximum(extents[at + 1 :, 0], low)
        if len(depths) and (depth := depths.min(axis=1)).max() > 0:
            other = names[at + 1 + int(depth.argmax())]
            return CloudError(
                f"{names[at].name} and {other.name} overlap by {depth.max():.3g}, as flight lines "
                "or tiles with a buffer do, so they are no map sheets: cut the survey into tiles "
                "that only touch, or name one file for all, without {name}"
            )
    return CloudError(
        f"no straight line parts {names[0].name} and the files around it, so they cannot be "
        "widened to map sheets: name one file for all, without {name}"
    )
