"""Cutting the plane into tiles that each fit in memory, halo included."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import CloudError

Node: TypeAlias = "int | tuple[int, float, Node, Node]"  # a tile, or axis, place, below, above
MOST_TILES = 100_000


@dataclass(frozen=True)
class Layout:
    """The outer tiles reach to infinity, so every point has a tile."""

    root: Node
    boxes: Array  # of each tile: least x and y, then greatest
    halo: float

    @classmethod
    def plan(
        cls, xy: Array, share: float, halo: float, capacity: int, size: float | None
    ) -> "Layout":
        """`xy` is a random `share` of the points. Where it has any, tiles are `size` wide."""
        boxes: list[Array] = []

        def split(near: Array, box: Array) -> Node:
            near = near.compress(within(near, box, halo), axis=0)
            own = near.compress(within(near, box, 0), axis=0)
            cut = _cut(own, len(near) / share, halo, capacity, size)
            if cut is None:
                boxes.append(box)
                if len(boxes) > MOST_TILES:
                    raise CloudError(f"that would make over {MOST_TILES:,} tiles: raise tile_size")
                return len(boxes) - 1
            below, above = box.copy(), box.copy()
            below[1, cut[0]] = above[0, cut[0]] = cut[1]
            return (*cut, split(near, below), split(near, above))

        root = split(xy, np.array([[-np.inf] * 2, [np.inf] * 2]))
        return cls(root, np.array(boxes), halo)

    def others_in(self, box: Array, tile: int) -> list[int]:
        """The tiles that touch a box, but for one."""
        touching = (self.boxes[:, 0] <= box[1]) & (self.boxes[:, 1] >= box[0])
        return [other for other in np.flatnonzero(touching.all(axis=1)).tolist() if other != tile]

    def deal(self, xyz: Array) -> Iterator[tuple[int, Array]]:
        """Each tile that has some of the points, in itself or its halo, and which."""
        pending: list[tuple[Node, Array]] = [(self.root, np.arange(len(xyz)))]
        while pending:
            node, rows = pending.pop()
            if len(rows) and isinstance(node, int):
                yield node, rows
            elif len(rows) and not isinstance(node, int):
                axis, place, below, above = node
                values = xyz[:, axis] if len(rows) == len(xyz) else xyz[:, axis][rows]
                pending.append((below, rows[values < place + self.halo]))
                pending.append((above, rows[values >= place - self.halo]))


def within(xyz: Array, box: Array, margin: float) -> Array:
    (west, south), (east, north) = box[0] - margin, box[1] + margin
    x, y = xyz[:, 0], xyz[:, 1]
    return (x >= west) & (x < east) & (y >= south) & (y < north)


def depth_in(xyz: Array, box: Array) -> Array:
    """How far inside the box each point is, in plan; negative outside."""
    x, y = xyz[:, 0], xyz[:, 1]
    return np.minimum(
        np.minimum(x - box[0, 0], box[1, 0] - x), np.minimum(y - box[0, 1], box[1, 1] - y)
    )


def _tile_numbers(places: Array, size: float) -> Array:
    """By the same products that give the borders, which division can miss by one."""
    numbers = np.floor(places / size)
    return numbers - (numbers * size > places) + ((numbers + 1) * size <= places)


def _cut(
    own: Array, points: float, halo: float, capacity: int, size: float | None
) -> tuple[int, float] | None:
    if not len(own):
        return None
    low, high = (np.array([end(axis) for axis in own.T]) for end in (np.min, np.max))
    if size:
        first, last = _tile_numbers(low, size), _tile_numbers(high, size)
        axis = int(np.argmax(last - first))
        if last[axis] > first[axis]:
            place = float((first[axis] + last[axis] + 1) // 2 * size)
            if not low[axis] < place <= high[axis]:
                raise CloudError("tile_size is too small for these coordinates: raise it")
            return axis, place
    if points <= capacity:
        return None
    axis = int(np.argmax(high - low))
    if high[axis] - low[axis] <= halo / 4:
        raise CloudError(
            f"one spot, with the halo of {halo:.3g} that the options need, has about "
            f"{points:,.0f} points, and a tile may have {capacity:,}: raise the option memory, or "
            f"use a "
            "smaller spacing or radius"
        )
    parts = math.ceil(1.15 * points / capacity)
    place = float(np.quantile(own[:, axis], parts // 2 / parts))
    return axis, place if place > low[axis] else float(low[axis] + high[axis]) / 2


def beside_cuts(points: Array, box: Array, turn: int, min_spacing: float) -> Array:
    """Of two tiles that meet, only one may keep such points in a round. They take turns."""
    if not min_spacing:
        return np.zeros(len(points), np.bool_)
    return (np.abs(points[:, :2] - box[turn % 2]) <= min_spacing * (1 + 1e-6)).any(axis=1)
