"""From the records of a drawing to the lines of its model space."""

import struct
from collections.abc import Iterable
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from cloudsift.core.extras import require
from cloudsift.core.naming import counted
from cloudsift.core.units import METRES, Units
from cloudsift.errors import FileError
from cloudsift.formats.meshes.dxf import UNIT_CODES
from cloudsift.formats.meshes.origin import recorded_at_start
from cloudsift.formats.vectors.dxf.blocks import INHERITING, Block, Blocks, Copies, Reference
from cloudsift.formats.vectors.dxf.census import check_count
from cloudsift.formats.vectors.dxf.records import (
    BULGE,
    DRAWN,
    FIRST_POINT,
    FLAGS,
    NAME,
    Record,
    records,
)
from cloudsift.formats.vectors.dxf.shapes import CONTROL_POINT, shape_of
from cloudsift.formats.vectors.limits import Allowance
from cloudsift.formats.vectors.lines import Layer, Lines, Query, no_such_layer, several_layers_note

METRES_OF_CODE = {code: METRES[name] for name, code in UNIT_CODES.items()}
METRES_OF_CODE |= {3: 1609.344, 10: 0.9144, 14: 0.1, 15: 10.0, 16: 100.0, 22: 100 / 3937}
EXTERNAL = 4  # a flag of a block
PARTS = ("SECTION", "ENDSEC", "ENDBLK", "SEQEND", "ATTRIB", "VERTEX", "EOF")  # no entities
DAMAGE = ValueError, LookupError, ArithmeticError, TypeError, RuntimeError, struct.error
LEVEL = 1e-9  # an elevation of 0, after the rounding of a block's matrix


def read_dxf(path: Path, query: Query) -> list[Layer]:
    ezdxf, drawing = require("ezdxf"), _Drawing(query)
    try:
        drawing.read(islice(stream := records(path, query.job), 1))  # the header
        metres = METRES_OF_CODE.get(drawing.unit_code)
        sagitta = query.sagitta(units := Units(metres, metres) if metres else None)
        check_count(path, drawing.blocks.is_wanted, sagitta, query.allowance, query.job)
        drawing.read(stream)
        if query.layer and not any(map(drawing.blocks.is_wanted, drawing.layers)):
            raise no_such_layer(query.layer, drawing.layers)
        copies = drawing.blocks.copies(
            drawing.model, INHERITING, np.eye(4)[None], sagitta, query.allowance
        )
        lines = _as_lines(copies, recorded_at_start(path), query)
    except (ezdxf.DXFError, *DAMAGE) as error:
        raise FileError(f"it is damaged ({' '.join(str(error).split())[:200]})") from None
    if drawing.unit_code and drawing.unit_code not in METRES_OF_CODE:
        query.notes.append(f"its unit, number {drawing.unit_code}, is taken as the cloud's")
    return [Layer(lines, units=units)]


class _Drawing:
    def __init__(self, query: Query) -> None:
        self.model, self.blocks, self.unit_code = Block(), Blocks(query.layer), 0
        self.layers: set[str] = set()
        self._query, self._block = query, self.model
        # Lower bounds, which stop the reading early. Curves are counted once they are flattened.
        self._drawn, self._defined = (Allowance(query.allowance.left) for _ in range(2))

    def read(self, stream: Iterable[Record]) -> None:
        polyline, corners = None, list[tuple[float, ...]]()
        for record in stream:
            if record.kind == "VERTEX":
                if polyline and not record.values.get(FLAGS, 0) & CONTROL_POINT:
                    self._drawn.check(len(corners))
                    place = (*record.values[FIRST_POINT], 0.0)[:3]
                    corners.append((*place, record.values.get(BULGE, 0.0)))
                continue
            if polyline:
                self._add(polyline, corners)
                polyline, corners = None, []
            if record.section == "HEADER":
                for name, value in pairwise(record.tags):
                    self.unit_code = value.value if name.value == "$INSUNITS" else self.unit_code
            elif record.kind == "BLOCK":
                self._begin_block(record)
            elif record.kind == "ENDBLK":
                self._block = self.model
            elif self._is_needed(record):
                if record.kind == "POLYLINE":
                    polyline = record
                else:
                    self._add(record, [])

    def _begin_block(self, record: Record) -> None:
        self._block = Block((*record.values.get(FIRST_POINT, (0.0, 0.0)), 0.0)[:3])
        if not record.values.get(FLAGS, 0) & EXTERNAL:
            self.blocks.by_name[record.values[NAME].casefold()] = self._block

    def _is_needed(self, record: Record) -> bool:
        if record.section not in ("BLOCKS", "ENTITIES") or record.kind in PARTS:
            return False
        if not record.is_shown:
            return False
        self.layers.add(layer := record.layer)
        may_inherit = self._block is not self.model and layer == INHERITING
        return record.kind == "INSERT" or may_inherit or self.blocks.is_wanted(layer)

    def _add(self, record: Record, corners: list[tuple[float, ...]]) -> None:
        in_model = self._block is self.model
        if record.kind == "INSERT":
            self._add_reference(record, in_model)
        elif record.kind in DRAWN and (shape := shape_of(record, corners)):
            (self._drawn if in_model else self._defined).take(shape.least_segments)
            self._block.shapes.setdefault(record.layer, []).append(shape)
        elif in_model:
            self._query.skipped[record.kind] += 1

    def _add_reference(self, record: Record, in_model: bool) -> None:
        name, layer = record.values[NAME].casefold(), record.layer
        if in_model and not self.blocks.least_segments(name, layer):
            kind = "INSERT without lines" if name in self.blocks.by_name else "external references"
            self._query.skipped[kind] += self.blocks.is_wanted(layer)
            return
        reference = Reference.of(record.entity())
        if in_model:
            copies = reference.columns * reference.rows
            self._drawn.take(copies * self.blocks.least_segments(name, layer))
        else:
            self._defined.take(1)
        self._block.references.setdefault((name, layer), []).append(reference)


def _as_lines(found: Iterable[Copies], origin: list[float] | None, query: Query) -> Lines:
    parts, sizes, is_3d, layers = [np.empty((0, 3))], list[int](), list[bool](), set[str]()
    for copies in found:
        query.job.stop_if_cancelled()
        parts.append(copies.xyz.reshape(-1, 3))
        sizes += [copies.xyz.shape[1]] * len(copies.xyz)
        is_3d += [copies.is_3d] * len(copies.xyz)
        layers.add(copies.layer)
    query.notes += several_layers_note(layers)
    xyz = np.concatenate(parts) + (origin or 0)
    lines = Lines(xyz, np.array(sizes, np.int64), np.zeros(len(sizes), np.int8))
    if sizes:
        is_plan = (np.maximum.reduceat(np.abs(xyz[:, 2]), lines.starts) < LEVEL) & ~np.array(is_3d)
        xyz[np.repeat(is_plan, sizes), 2] = np.nan
        if is_plan.any() and not is_plan.all():
            note = (
                f"[n] of its {len(sizes):,} lines [is|are] at "
                f"elevation 0, and [is|are] taken to have no heights"
            )
            query.notes.append(counted(is_plan.sum(), note))
    return lines
