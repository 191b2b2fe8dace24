"""A quick count that refuses a drawing past the limit, in a tenth of the time that reading takes.

It never counts too many, and leaves whatever is damaged for the reader to name.
"""

import math
import struct
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.formats.vectors.arcs import chord_count
from cloudsift.formats.vectors.dxf.blocks import INHERITING
from cloudsift.formats.vectors.dxf.records import (
    BINARY,
    FIRST_POINT,
    FLAGS,
    INVISIBLE,
    KIND,
    LAYER,
    NAME,
    PAPER_SPACE,
)
from cloudsift.formats.vectors.dxf.shapes import CONTROL_POINT, MESHES
from cloudsift.formats.vectors.limits import Allowance
from cloudsift.formats.vectors.lines import STAGE

RADIUS, START_ANGLE, END_ANGLE = 40, 50, 51  # group codes
CODES = {KIND, NAME, LAYER, FIRST_POINT, RADIUS, START_ANGLE, END_ANGLE}
CODES |= {INVISIBLE, PAPER_SPACE, FLAGS}
WIDEST_CODE = 16  # in bytes, with its padding
BYTES_PER_STEP = 1 << 20
UNLIMITED = Allowance(sys.maxsize)
FIRST_TAG = len(BINARY) + 4

Tags = Iterator[tuple[int, Any]]


def check_count(
    path: Path, is_wanted: Callable[[str], bool], sagitta: float, allowance: Allowance, job: Job
) -> None:
    """`is_wanted` takes a layer's name."""
    with path.open("rb") as stream:
        steps = _binary_tags if stream.read(len(BINARY)) == BINARY else _text_tags
    with suppress(ValueError, LookupError, struct.error):
        _count(chain.from_iterable(steps(path, job)), is_wanted, sagitta, allowance)


def _count(
    tags: Tags, is_wanted: Callable[[str], bool], sagitta: float, allowance: Allowance
) -> None:
    @cache
    def layer_of(name: bytes) -> tuple[bool, bool]:
        text = name.rstrip(b"\r").decode(errors="replace")
        return is_wanted(text), text == INHERITING

    # Of each block: the segments on wanted layers, and those that take their reference's.
    own, inheriting, left = Counter[bytes](), Counter[bytes](), Allowance(allowance.left)
    section, block = b"", b""
    for kind, values, points in _entities(tags):
        if kind == b"SECTION":
            section, block = values[NAME].strip(), b""
        elif kind in (b"BLOCK", b"ENDBLK"):
            block = values[NAME].strip() if kind == b"BLOCK" else b""
        elif not (int(values.get(INVISIBLE, 0)) or int(values.get(PAPER_SPACE, 0))):
            is_read, inherits = layer_of(values.get(LAYER, b"0"))
            if block and (is_read or inherits):  # its scale is not known, so curves are coarse
                counts = inheriting if inherits else own
                counts[block] += _segments(kind, values, points, math.inf)
            elif section == b"ENTITIES" and kind == b"INSERT":
                left.take(own[name := values[NAME].strip()] + inheriting[name] * is_read)
            elif section == b"ENTITIES" and is_read:
                left.take(_segments(kind, values, points, sagitta))


def _segments(kind: bytes, values: dict[int, Any], points: int, sagitta: float) -> int:
    if kind in (b"LINE", b"ELLIPSE", b"SPLINE"):
        return 1
    if kind == b"LWPOLYLINE" or (kind == b"POLYLINE" and not int(values.get(FLAGS, 0)) & MESHES):
        return max(points - 1, 0)
    if kind not in (b"ARC", b"CIRCLE") or not math.isfinite(float(values[RADIUS])):
        return 0
    turn = float(values.get(END_ANGLE, 0)) - float(values.get(START_ANGLE, 0))
    sweep = math.radians(turn % 360 if kind == b"ARC" else 360)
    chords = chord_count(float(values[RADIUS]), sweep, sagitta, UNLIMITED)
    return max(chords - 1, 1)  # the reader may round the other way


def _entities(tags: Tags) -> Iterator[tuple[bytes, dict[int, Any], int]]:
    """The kind, the last value of each code, and the count of vertices, a POLYLINE's included."""
    kind, values, points = b"", dict[int, Any](), 0
    vertex = values
    for code, value in tags:
        if code != KIND:
            vertex[code] = value
            points += code == FIRST_POINT and kind == b"LWPOLYLINE"
            continue
        if vertex is not values:
            points += not int(vertex.get(FLAGS, 0)) & CONTROL_POINT
        vertex = {}
        if (value := value.strip()) != b"VERTEX":
            yield kind, values, points
            kind, values, points = value, vertex, 0


def _text_tags(path: Path, job: Job) -> Iterator[Tags]:
    """Those of the `CODES`, a step at a time."""
    size, rest = path.stat().st_size, b""
    with path.open("rb") as stream:
        while data := stream.read(BYTES_PER_STEP):
            job.report(STAGE, stream.tell() / size)
            text = np.frombuffer(data := rest + data, np.uint8)
            ends = np.flatnonzero(text == ord("\n"))
            middles, ends = ends[: len(ends) // 2 * 2].reshape(-1, 2).T
            starts = np.append(0, ends + 1)
            codes, rest = _numbers(text, starts[:-1], middles), data[starts[-1] :]
            rows = np.flatnonzero(np.isin(codes, list(CODES)))
            spans = map(slice, (middles[rows] + 1).tolist(), ends[rows].tolist())
            yield zip(codes[rows].tolist(), map(data.__getitem__, spans), strict=True)


def _numbers(text: Array, starts: Array, stops: Array) -> Array:
    """The whole numbers in these ranges of bytes, whatever their padding."""
    found, widest = np.zeros(len(starts), np.int32), (stops - starts).max(initial=0)
    if widest > WIDEST_CODE:
        raise ValueError("this is no group code")
    for offset in range(widest):
        digits = text[np.minimum(starts + offset, stops)] - np.uint8(ord("0"))
        found = np.where(digits < 10, 10 * found + digits, found)
    return found


def _binary_tags(path: Path, job: Job) -> Iterator[Tags]:
    types, data = require("ezdxf.lldxf.types"), path.read_bytes()
    groups = {"<h": types.INT16, "<i": types.INT32, "<q": types.INT64, "<d": types.DOUBLE}
    forms = {code: struct.Struct(form) for form, codes in groups.items() for code in codes}
    forms |= dict.fromkeys(types.BYTES, struct.Struct("B"))
    at, is_short = FIRST_TAG, data[FIRST_TAG + 1] != 0  # up to R12, most codes are one byte
    while at < len(data):
        job.report(STAGE, at / len(data))
        found, stop = list[tuple[int, Any]](), min(at + BYTES_PER_STEP, len(data))
        while at < stop:
            if is_short and data[at] != 255:
                code, start = data[at], at + 1
            else:
                start = at + is_short + 2
                code = data[start - 2] | data[start - 1] << 8
            if form := forms.get(code):
                at = start + form.size
            elif code in types.BINARY_DATA:
                at = start + 1 + data[start]
            else:
                at = data.index(0, start) + 1
            if code in CODES:
                value = form.unpack_from(data, start)[0] if form else data[start : at - 1]
                found.append((code, value))
        yield iter(found)
