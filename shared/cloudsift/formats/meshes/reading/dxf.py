"""The faces, lines and points of a DXF drawing."""

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.units import Units
from cloudsift.errors import FileError
from cloudsift.formats.meshes.dxf import LINE_LAYERS, UNIT_CODES
from cloudsift.formats.meshes.origin import put_back, start_of
from cloudsift.formats.meshes.reading.parts import ITEMS_PER_STEP, mesh_from
from cloudsift.result import Mesh

CORNERS = {
    "3DFACE": ("vtx0", "vtx1", "vtx2", "vtx3"),
    "LINE": ("start", "end"),
    "POINT": ("location",),
}
BYTES_PER_ENTITY = 250  # roughly, for progress


def read_dxf(path: Path, job: Job, notes: list[str]) -> Mesh:
    """One entity at a time, as a whole drawing would take too much memory."""
    ezdxf, entities = require("ezdxf"), require("ezdxf.addons.iterdxf").modelspace
    _check_complete(path)
    rows, others = dict[tuple[float, ...], int](), Counter[str]()
    found: dict[str, list[list[int]]] = {kind: [] for kind in CORNERS}
    try:
        code = require("ezdxf.filemanagement").dxf_file_info(path).insert_units
        for number, entity in enumerate(entities(path)):
            if not number % ITEMS_PER_STEP:
                job.report("reading", min(number * BYTES_PER_ENTITY / path.stat().st_size, 1))
            if (kind := entity.dxftype()) not in CORNERS:
                if entity.dxf.layer not in LINE_LAYERS:  # those repeat sides of the faces
                    others[kind] += 1
                continue
            places = (entity.dxf.get(name) for name in CORNERS[kind])
            found[kind].append(
                [rows.setdefault(each.xyz, len(rows)) for each in places if each is not None]
            )
        edges = np.array(found["LINE"], np.int64).reshape(len(found["LINE"]), 2)
    except (ezdxf.DXFError, ValueError, LookupError, StopIteration) as error:
        raise FileError(f"it is damaged ({' '.join(str(error).split())})") from None
    if others:
        unread = ", ".join(f"{count:,} {kind}" for kind, count in sorted(others.items()))
        unread = f"only {', '.join(CORNERS)} are read, and not its {unread}"
        if not found["3DFACE"] + found["LINE"]:
            raise FileError(unread)
        notes.append(f"{path.name}: {unread}")
    # A triangle repeats its last corner.
    faces = [each[:3] if each[2:3] == each[3:] else each for each in found["3DFACE"]]
    unit = next((name for name, own in UNIT_CODES.items() if own == code), None)
    if code and not unit:
        raise FileError(f"its unit, number {code}, is not known")
    xyz = put_back(np.array(list(rows)).reshape(-1, 3), start_of(path))
    mesh = mesh_from(xyz, faces, edges)
    return replace(mesh, units=Units.named(unit) if unit else None)


def _check_complete(path: Path) -> None:
    with path.open("rb") as stream:
        stream.seek(max(stream.seek(0, os.SEEK_END) - 64, 0))
        if not stream.read().rstrip(b"\x1a \r\n").endswith(b"EOF"):
            raise FileError("it is truncated, or not DXF in text form")
