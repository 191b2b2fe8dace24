"""Blocks, and their lines wherever they are inserted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import FileError
from cloudsift.formats.vectors.dxf.shapes import Shape, axes_of
from cloudsift.formats.vectors.limits import Allowance

DEEPEST = 64
PLACEMENTS_PER_STEP = 1 << 14
INHERITING = "0"  # what is on this layer in a block is on that of the reference


class Reference(NamedTuple):
    """An INSERT: a grid of copies, though mostly of one."""

    matrix: Array
    """Of the first copy, for row vectors."""
    steps: Array
    """To the next column, and to the next row."""
    columns: int
    rows: int

    @classmethod
    def of(cls, entity: Any) -> "Reference":
        dxf, turn = entity.dxf, math.radians(entity.dxf.rotation)
        cos, sin = math.cos(turn), math.sin(turn)
        directions = np.array([(cos, sin, 0), (-sin, cos, 0)]) @ axes_of(entity)
        return cls(
            np.array(list(entity.matrix44().rows())),
            directions * [[dxf.column_spacing], [dxf.row_spacing]],
            max(dxf.column_count, 1) if dxf.column_spacing else 1,
            max(dxf.row_count, 1) if dxf.row_spacing else 1,
        )

    def matrices(self) -> Array:
        matrices = np.tile(self.matrix, (self.columns * self.rows, 1, 1))
        matrices[:, 3, :3] += np.indices((self.columns, self.rows)).reshape(2, -1).T @ self.steps
        return matrices


@dataclass
class Block:
    base: tuple[float, ...] = (0.0, 0.0, 0.0)
    shapes: dict[str, list[Shape]] = field(default_factory=dict)
    """By layer."""
    references: dict[tuple[str, str], list[Reference]] = field(default_factory=dict)
    """By block and layer."""


class Copies(NamedTuple):
    xyz: Array
    """Of shape (copies, vertices, 3)."""
    layer: str
    is_3d: bool


class Blocks:
    def __init__(self, layer: str | None) -> None:
        self.by_name: dict[str, Block] = {}
        self._layer = layer and layer.casefold()
        self._counts: dict[tuple[str, bool], int] = {}

    def is_wanted(self, layer: str) -> bool:
        return self._layer is None or layer.casefold() == self._layer

    def least_segments(self, name: str, layer: str, depth: int = 0) -> int:
        """Of a block inserted on `layer`, without making them: a few blocks can mean billions."""
        if depth > DEEPEST:
            raise FileError(f"its blocks contain themselves, or nest more than {DEEPEST} deep")
        if (key := (name, self.is_wanted(layer))) not in self._counts:
            block = self.by_name.get(name, Block())
            self._counts[key] = sum(
                shape.least_segments
                for own, shapes in block.shapes.items()
                if self.is_wanted(_effective(own, layer))
                for shape in shapes
            ) + sum(
                self.least_segments(inner, _effective(own, layer), depth + 1)
                * sum(each.columns * each.rows for each in references)
                for (inner, own), references in block.references.items()
            )
        return self._counts[key]

    def copies(
        self, block: Block, layer: str, placements: Array, sagitta: float, allowance: Allowance
    ) -> Iterator[Copies]:
        """`placements` are the matrices from the block to the drawing."""
        scale = float(np.linalg.norm(placements[:, :3, :3], axis=2).max())
        for own, shapes in block.shapes.items():
            for shape in shapes if self.is_wanted(own := _effective(own, layer)) else ():
                xyz = shape.flattened(sagitta / scale if scale > 0 else sagitta, allowance)
                allowance.take((len(xyz) - 1) * len(placements))
                yield Copies(xyz @ placements[:, :3, :3] + placements[:, 3:, :3], own, shape.is_3d)
        for (name, own), references in block.references.items():
            if not self.least_segments(name, own := _effective(own, layer)):
                continue
            inner, matrices = (
                self.by_name[name],
                np.vstack([each.matrices() for each in references]),
            )
            matrices[:, 3, :3] -= np.array(inner.base) @ matrices[:, :3, :3]
            for start in range(0, count := len(placements) * len(matrices), PLACEMENTS_PER_STEP):
                numbers = np.arange(start, min(start + PLACEMENTS_PER_STEP, count))
                nested = matrices[numbers % len(matrices)] @ placements[numbers // len(matrices)]
                yield from self.copies(inner, own, nested, sagitta, allowance)


def _effective(own: str, of_reference: str) -> str:
    return of_reference if own == INHERITING else own
