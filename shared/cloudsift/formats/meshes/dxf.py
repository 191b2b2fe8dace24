"""DXF R2000, the oldest version that states its unit."""

import io
from collections.abc import Mapping, Sequence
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
LINE_LAYERS = ("BREAKLINES", "BOUNDARY")
COLOURS = {"BREAKLINES": 1, "BOUNDARY": 3, "CONTOURS": 33, "CONTOURS_INDEX": 30}  # by CAD's index
IN_3D = 8  # a polyline's flag
Chains = Mapping[str, Sequence[Array]]  # of vertices, by layer
ENTITIES = "  2\nENTITIES\n"


def write_dxf(mesh: Mesh, origin: Origin | None, stream: BinaryIO, job: Job) -> list[str]:
    """Edges become lines, and lone vertices points. Breaklines and the boundary are polylines."""
    shown = np.ones(len(mesh.vertices), np.bool_) if mesh.apart is None else ~mesh.apart
    lone = shown.copy()
    lone[mesh.faces] = lone[mesh.edges] = False
    corners = mesh.faces[:, [0, 1, 2, 2]], mesh.edges, np.flatnonzero(lone)[:, None]
    chains = dict(zip(LINE_LAYERS, (mesh.breaklines, mesh.boundary), strict=True))
    chains = {layer: each for layer, each in chains.items() if each}
    return _write(mesh, shown, dict(zip(KINDS, corners, strict=True)), chains, origin, stream, job)


def write_dxf_lines(mesh: Mesh, chains: Chains, stream: BinaryIO, job: Job) -> list[str]:
    """Only polylines through the mesh's vertices."""
    origin = [0.0, 0.0, 0.0] if mesh.upright.is_turned else None
    return _write(mesh, slice(None), {}, chains, origin, stream, job)


def _write(
    mesh: Mesh,
    shown: Array | slice,
    corners: Mapping[str, Array],
    chains: Chains,
    origin: Origin | None,
    stream: BinaryIO,
    job: Job,
) -> list[str]:
    """ezdxf makes the drawing around the entities. Its own would take too much time and memory."""
    xyz, unit = mesh.vertices, unit_name(mesh.units.across) if mesh.units else None
    drawing = _drawing(xyz[shown], unit, [*corners, *chains])
    if origin:
        stream.write(f"999\n{record(origin, mesh.upright)}\n".encode())
        # Inserted into another drawing at 0,0,0, it then lies in its true place.
        drawing.header["$INSBASE"] = tuple(0.0 - each for each in origin)
    handle = int(str(drawing.entitydb.handles), 16)
    count = sum(map(len, corners.values()))
    count += sum(len(chain) + 2 for each in chains.values() for chain in each)
    drawing.entitydb.handles.reset(f"{handle + count:X}")
    drawing.write(text := io.StringIO())
    before, after = text.getvalue().split(ENTITIES)
    stream.write((before + ENTITIES).encode())
    formats, owner = [number_format(each) for each in xyz.T], drawing.modelspace().layout_key
    for layer, rows in corners.items():
        kind, subclass = KINDS[layer]
        entity = f"{_start(kind, owner, layer)}100\n{subclass}\n" + "".join(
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
    for layer, chain in ((layer, chain) for layer, each in chains.items() for chain in each):
        job.stop_if_cancelled()
        stream.write(_polyline(xyz[chain], formats, handle, owner, layer).encode())
        handle += len(chain) + 2
    stream.write(after.encode())
    return ["DXF cannot hold the coordinate system"] if mesh.crs else []


def _start(kind: str, owner: str, layer: str) -> str:
    """With a place for the handle."""
    return f"  0\n{kind}\n  5\n%X\n330\n{owner}\n100\nAcDbEntity\n  8\n{layer}\n"


def _polyline(xyz: Array, formats: list[str], handle: int, owner: str, layer: str) -> str:
    is_closed = len(xyz) > 3 and bool((xyz[0] == xyz[-1]).all())
    places, own = xyz[: len(xyz) - is_closed].tolist(), f"{handle:X}"
    head = _start("POLYLINE", owner, layer) % handle
    head += f"100\nAcDb3dPolyline\n 66\n1\n 10\n0\n 20\n0\n 30\n0\n 70\n{IN_3D + is_closed}\n"
    vertex = _start("VERTEX", own, layer) + "100\nAcDbVertex\n100\nAcDb3dPolylineVertex\n"
    vertex += " 10\n{}\n 20\n{}\n 30\n{}\n 70\n32\n".format(*formats)
    body = "".join(vertex % (at, *place) for at, place in enumerate(places, handle + 2))
    return head + body + _start("SEQEND", own, layer) % (handle + 1)


def _drawing(xyz: Array, unit: str | None, layers: list[str]) -> Any:
    """Empty, but for the layers, the unit, the extents and a view of them."""
    drawing = require("ezdxf").new("R2000", units=UNIT_CODES.get(unit or "", 0))
    drawing.header["$MEASUREMENT"] = int(unit not in IMPERIAL)
    for layer in layers:
        drawing.layers.add(layer, color=COLOURS.get(layer, 7))
    if len(xyz):
        low, high = xyz.min(axis=0), xyz.max(axis=0)
        space = drawing.modelspace()
        space.dxf.extmin = drawing.header["$EXTMIN"] = tuple(low.tolist())
        space.dxf.extmax = drawing.header["$EXTMAX"] = tuple(high.tolist())
        drawing.set_modelspace_vport(float((high - low)[:2].max()) or 1, (low + high)[:2] / 2)
    return drawing
