"""DXF R2000, the oldest version that states its unit."""

import io
from typing import Any, BinaryIO

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.units import unit_name
from cloudsift.formats.meshes.origin import Origin, record
from cloudsift.formats.meshes.plain import LINES_PER_STEP, write_lines
from cloudsift.formats.text.writing import number_format
from cloudsift.result import Mesh

UNIT_CODES = {"in": 1, "ft": 2, "mm": 4, "cm": 5, "m": 6, "km": 7, "usft": 21}  # of $INSUNITS
IMPERIAL = ("in", "ft", "usft")
KINDS = {
    "FACES": ("3DFACE", "AcDbFace"),
    "EDGES": ("LINE", "AcDbLine"),
    "POINTS": ("POINT", "AcDbPoint"),
}
ENTITIES = "  2\nENTITIES\n"


def write_dxf(mesh: Mesh, origin: Origin | None, stream: BinaryIO, job: Job) -> list[str]:
    """Edges become lines, and lone vertices points.

    ezdxf makes the drawing around them. Its own entities would take too much time and memory.
    """
    notes = ["DXF cannot hold the coordinate system"] if mesh.crs else []
    xyz, unit = mesh.vertices, unit_name(mesh.units.across) if mesh.units else None
    shown = np.ones(len(xyz), np.bool_) if mesh.apart is None else ~mesh.apart
    lone = shown.copy()
    lone[mesh.faces] = lone[mesh.edges] = False
    corners = mesh.faces[:, [0, 1, 2, 2]], mesh.edges, np.flatnonzero(lone)[:, None]
    drawing = _drawing(xyz[shown], unit)
    if origin:
        stream.write(f"999\n{record(origin, mesh.upright)}\n".encode())
        # Inserted into another drawing at 0,0,0, it then lies in its true place.
        drawing.header["$INSBASE"] = tuple(0.0 - each for each in origin)
    handle = int(str(drawing.entitydb.handles), 16)
    drawing.entitydb.handles.reset(f"{handle + sum(map(len, corners)):X}")
    drawing.write(text := io.StringIO())
    before, after = text.getvalue().split(ENTITIES)
    stream.write((before + ENTITIES).encode())
    formats, owner = [number_format(each) for each in xyz.T], drawing.modelspace().layout_key
    for (layer, (kind, subclass)), rows in zip(KINDS.items(), corners, strict=True):
        entity = f"  0\n{kind}\n  5\n%X\n330\n{owner}\n100\nAcDbEntity\n  8\n{layer}\n"
        entity += f"100\n{subclass}\n" + "".join(
            f" {axis + 1}{corner}\n{formats[axis]}\n"
            for corner in range(rows.shape[1])
            for axis in range(3)
        )
        for start in range(0, len(rows), LINES_PER_STEP):
            part = rows[start : start + LINES_PER_STEP]
            table = np.empty((len(part), 1 + 3 * part.shape[1]), object)
            table[:, 0] = range(handle, handle := handle + len(part))
            table[:, 1:] = xyz[part].reshape(len(part), -1)
            with job.stage("writing", start / len(rows)):
                write_lines(stream, entity, table, job)
    stream.write(after.encode())
    return notes


def _drawing(xyz: Array, unit: str | None) -> Any:
    """Empty, but for the layers, the unit, the extents and a view of them."""
    drawing = require("ezdxf").new("R2000", units=UNIT_CODES.get(unit or "", 0))
    drawing.header["$MEASUREMENT"] = int(unit not in IMPERIAL)
    for layer in KINDS:
        drawing.layers.add(layer)
    if len(xyz):
        low, high = xyz.min(axis=0), xyz.max(axis=0)
        space = drawing.modelspace()
        space.dxf.extmin = drawing.header["$EXTMIN"] = tuple(low.tolist())
        space.dxf.extmax = drawing.header["$EXTMAX"] = tuple(high.tolist())
        drawing.set_modelspace_vport(float((high - low)[:2].max()) or 1, (low + high)[:2] / 2)
    return drawing
