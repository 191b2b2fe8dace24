"""PCD, the Point Cloud Library's format: text, binary and compressed."""

import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from cloudsift.cloud import COLOUR, NORMAL, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.meaning import AXES, cloud_of, colours_at, meanings, numeric_attributes
from cloudsift.formats.source import (
    MOST_COLUMNS,
    MOST_HEADER_BYTES,
    Edit,
    PlainTable,
    Source,
    as_records,
    portably_named,
)
from cloudsift.formats.text.decoding import Text, readable
from cloudsift.formats.text.dialect import LINE_END
from cloudsift.formats.text.digits import type_that_holds, widened_note
from cloudsift.formats.text.writing import write_rows

OWN_NAMES = dict(
    zip((*NORMAL, "Intensity"), ("normal_x", "normal_y", "normal_z", "intensity"), strict=True)
)
PACKED = ("rgb", "rgba")
NO_VIEWPOINT = "0 0 0 1 0 0 0"
BYTES_KEPT = ("ascii", "surrogateescape")  # a header in any encoding goes back as it came
MOST_EXPANSION = 100  # LZF cannot do better

Types: TypeAlias = dict[str, np.dtype[Any]]


class PcdSource(Source):
    def __init__(self, path: Path, job: Job) -> None:
        super().__init__()
        data = path.read_bytes()
        if data[:2] in (b"\xff\xfe", b"\xfe\xff", b"\xef\xbb") or 0 in data[:2]:  # from an editor
            data = Text.decode(data).data
        try:
            self._header, start = _read_header(data)
            self._records, self._types = job.call(
                "reading", lambda: _read_records(self._header, data[start:], self.notes)
            )
        except (LookupError, ValueError, TypeError, OverflowError, struct.error) as error:
            raise FileError(f"it is truncated or damaged ({error})") from None
        columns: dict[str, Array] = {}
        for name, values in _columns(self._records).items():
            if name in PACKED and values.ndim == 1 and values.itemsize == 4:
                columns |= unpacked_colour(values, with_alpha=name == "rgba")
            elif values.ndim == 1:
                is_axis = name.upper() in AXES
                columns[name] = values if is_axis else values.astype(self._types[name], copy=False)
            else:
                columns |= {f"{name}_{at}": each for at, each in enumerate(values.T)}
        if not set(AXES) <= set(meanings(columns)):
            raise FileError("it has no fields x, y and z")
        titled = {readable(name.encode(*BYTES_KEPT)): each for name, each in columns.items()}
        self.cloud = cloud_of(titled, path.name)
        as_stored = list(columns) == self._header["FIELDS"].split()
        if as_stored and not self.notes and self._header["DATA"] != "binary_compressed":
            sizes = frozenset(each.itemsize for each in columns.values())
            self.plain_table = PlainTable(list(columns), self._header["DATA"] == "ascii", sizes)
        if self._header.get("VIEWPOINT", NO_VIEWPOINT) != NO_VIEWPOINT:
            self.only_here.append("the viewpoint")

    def describe(self) -> dict[str, Any]:
        return {"format": f"PCD, {self._header['DATA']}"}

    def save(self, path: Path, suffix: str, edit: Edit, job: Job) -> None:
        columns = _columns(self._records[edit.indices])
        own = dict(zip(meanings(columns), columns, strict=True))
        if edit.positions is not None:
            for at, axis in enumerate(AXES):
                columns[own[axis]] = edit.positions[:, at].astype(columns[own[axis]].dtype)
        columns |= {own.get(name, name): values for name, values in edit.fields.items()}
        whole = len(edit.indices) == len(self._records)
        layout = {
            key: value
            for key, value in self._header.items()
            if whole or key not in ("WIDTH", "HEIGHT")
        }
        new = {own.get(name, name) for name in [*edit.fields, *AXES * (edit.positions is not None)]}
        types = {name: dtype for name, dtype in self._types.items() if name not in new}
        _write(columns, layout, path, job, types)


def create(cloud: Cloud, path: Path, suffix: str, job: Job, notes: list[str]) -> None:
    values = numeric_attributes(cloud, notes)
    narrow = cloud.xyz.astype(np.float32)  # most programs expect 4 bytes, so use them if they serve
    xyz = narrow if np.array_equal(narrow, cloud.xyz, equal_nan=True) else cloud.xyz
    columns: dict[str, Array] = dict(zip("xyz", xyz.T, strict=True))
    if colours := colours_at(values, 255, notes):
        columns["rgb"] = packed_colour(colours)
    others = {
        OWN_NAMES.get(name, name): each for name, each in values.items() if name not in colours
    }
    _write(columns | portably_named(others, notes), {"DATA": "binary"}, path, job, {})


def packed_colour(colours: Mapping[str, Array]) -> Array:
    """Three 8-bit channels in the bits of one float."""
    red, green, blue = (colours[name].astype(np.uint32) for name in COLOUR)
    return (red << 16 | green << 8 | blue).view(np.float32)


def unpacked_colour(packed: Array, with_alpha: bool) -> dict[str, Array]:
    blue, green, red, alpha = np.ascontiguousarray(packed).view(np.uint8).reshape(-1, 4).T
    return {"Red": red, "Green": green, "Blue": blue} | ({"Alpha": alpha} if with_alpha else {})


def _columns(records: Array) -> dict[str, Array]:
    return {name: records[name] for name in records.dtype.names or () if not name.startswith("_ ")}


def _read_header(data: bytes) -> tuple[dict[str, str], int]:
    header: dict[str, str] = {}
    at = 0
    while "DATA" not in header:
        found = LINE_END.search(data, at, MOST_HEADER_BYTES)
        if found is None:
            raise FileError(f"it has no PCD header within its first {MOST_HEADER_BYTES:,} bytes")
        key, *values = [each.decode(*BYTES_KEPT) for each in data[at : found.start()].split()] or [
            "#"
        ]
        header[key.upper()], at = " ".join(values), found.end()
    return header, at


def _read_records(header: dict[str, str], body: bytes, notes: list[str]) -> tuple[Array, Types]:
    """Also a type for each field. Text is held as written, in float64."""
    names = [f"_ {at}" if name == "_" else name for at, name in enumerate(header["FIELDS"].split())]
    counts = [int(each) for each in header.get("COUNT", "1 " * len(names)).split()]
    kinds = zip(header["TYPE"].lower().split(), header["SIZE"].split(), strict=True)
    types = [np.dtype(f"<{kind}{int(size)}") for kind, size in kinds]
    if sum(counts) > MOST_COLUMNS or min(counts) < 1 or {each.kind for each in types} - set("iuf"):
        raise FileError(f"its fields are unusable, or more than {MOST_COLUMNS:,}")
    dtype = np.dtype([(n, t, (c,) * (c > 1)) for n, t, c in zip(names, types, counts, strict=True)])
    points = int(header.get("POINTS") or int(header["WIDTH"]) * int(header.get("HEIGHT", 1)))
    if header["DATA"] not in ("ascii", "binary", "binary_compressed"):
        raise FileError(f"its kind of data ({header['DATA']}) is not supported")
    room = {"ascii": len(body) // sum(counts), "binary": len(body) // dtype.itemsize}
    room["binary_compressed"] = MOST_EXPANSION * room["binary"] + MOST_EXPANSION
    if not 0 <= points <= room[header["DATA"]]:
        raise FileError(f"it is truncated: its header claims {points:,} points")
    declared = {name: dtype[name].base for name in dtype.names or ()}
    if header["DATA"] == "ascii" and body.strip():
        records, held = _from_text(body, dtype)
        notes += widened_note([name for name in held if held[name] != declared[name]])
    elif header["DATA"] == "binary_compressed" and points:
        records, held = _expand(body, dtype, points), declared
    else:  # PCL pads with zeros
        more = header["DATA"] == "binary" and body[points * dtype.itemsize :].strip(b"\0\r\n ")
        count = (
            min(-(-len(body.rstrip(b"\0")) // dtype.itemsize), room["binary"]) if more else points
        )
        records, held = np.frombuffer(body, dtype, count), declared
    if len(records) < points:
        raise FileError(f"its header claims {points:,} points, and it has {len(records):,}")
    if len(records) > points:
        notes.append(f"the header counts {points:,} points, but all {len(records):,} were read")
        header["WIDTH"], header["HEIGHT"] = str(len(records)), "1"
    return records, held


def _from_text(body: bytes, dtype: np.dtype[Any]) -> tuple[Array, Types]:
    names = dtype.names or ()
    exact = [name for name in names if dtype[name].base in ("<i8", "<u8")]
    wide = [
        (name, dtype[name].base if name in exact else "f8", dtype[name].shape) for name in names
    ]
    parsed = np.loadtxt(body.decode("latin-1").splitlines(), wide, ndmin=1)
    columns, held = {}, {}
    for name in names:
        values, declared = parsed[name], dtype[name].base
        held[name] = declared if name in (*PACKED, *exact) else type_that_holds(values, declared)
        with np.errstate(invalid="ignore", over="ignore"):
            as_written = held[name].kind == "f" and name not in PACKED
            columns[name] = values if as_written else values.astype(held[name])
            # PCL writes a packed colour as a whole number, even where it calls it a float.
            if name in PACKED and declared == "<f4" and (values % 1 == 0).all():
                columns[name] = values.astype(np.uint32).view(np.float32)
    return as_records(columns), held


def _expand(body: bytes, dtype: np.dtype[Any], points: int) -> Array:
    packed_size, size = struct.unpack_from("<2I", body)
    if size != points * dtype.itemsize:
        raise ValueError("the compressed size does not fit the fields")
    block, at = require("lzf").decompress(body[8 : 8 + packed_size], size), 0
    records = np.empty(points, dtype)
    for name in dtype.names or ():  # stored field by field
        records[name] = np.frombuffer(block, dtype[name], points, at)
        at += points * dtype[name].itemsize
    return records


def _write(
    columns: dict[str, Array], layout: dict[str, str], path: Path, job: Job, types: Types
) -> None:
    """`types` are those to declare, where text is held in a wider one."""
    points, kind = len(next(iter(columns.values()))), layout["DATA"]
    if kind == "ascii":
        columns |= {
            name: columns[name].view("<u4")
            for name in PACKED
            if name in columns and columns[name].itemsize == 4
        }
    stored = [
        each.dtype if name in PACKED else types.get(name, each.dtype)
        for name, each in columns.items()
    ]
    lines = {
        "VERSION": "0.7",
        "FIELDS": " ".join(columns),
        "SIZE": " ".join(str(each.itemsize) for each in stored),
        "TYPE": " ".join(each.kind.upper() for each in stored),
        "COUNT": " ".join(str(each.shape[1] if each.ndim > 1 else 1) for each in columns.values()),
        "WIDTH": layout.get("WIDTH", points),
        "HEIGHT": layout.get("HEIGHT", 1),
        "VIEWPOINT": layout.get("VIEWPOINT", NO_VIEWPOINT),
        "POINTS": points,
        "DATA": kind,
    }
    with path.open("wb") as stream:
        stream.write(b"# .PCD v0.7 - Point Cloud Data file format\n")
        header = "".join(f"{key} {value}\n" for key, value in lines.items())
        stream.write(header.encode(*BYTES_KEPT))
        if kind == "ascii":
            write_rows(
                stream,
                [part for each in columns.values() for part in np.atleast_2d(each.T)],
                " ",
                job,
            )
        elif kind == "binary":
            stream.write(as_records(columns).tobytes())
        else:
            block = b"".join(each.tobytes() for each in columns.values())
            packed = require("lzf").compress(block, 2 * len(block) + 64) if block else b""
            stream.write(struct.pack("<2I", len(packed), len(block)) + packed)
