"""A PLY file held in memory. A mesh is read as its vertices."""

import io
import re
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.naming import counted
from cloudsift.errors import FileError
from cloudsift.formats.meaning import AXES, cloud_of, meanings
from cloudsift.formats.ply.header import Header
from cloudsift.formats.source import Edit, PlainTable, Source, as_records
from cloudsift.formats.text.decoding import Text
from cloudsift.formats.text.digits import type_that_holds, widened_note
from cloudsift.formats.text.writing import write_rows

plyfile = require("plyfile")

CONNECTIVITY = {"face", "edge", "tristrips", "range_grid"}


class PlySource(Source):
    def __init__(self, path: Path, job: Job, data: bytes | None = None) -> None:
        """`data` stands in for the file's bytes."""
        super().__init__()
        self.widened: list[str] = []
        self.types: dict[str, np.dtype[Any]] = {}
        """Of text: a type for each property that holds its values as they are written."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # numpy's, about the empty lists of a mesh
                self._ply, is_regular = job.call(
                    "reading", lambda: self._read(data or path.read_bytes())
                )
        except (plyfile.PlyParseError, ValueError, OverflowError, StopIteration) as error:
            raise FileError(f"it is truncated or damaged ({error})") from None
        ply = self._ply
        self._vertices: Array = np.array(ply["vertex"].data if "vertex" in ply else [])
        names = self._vertices.dtype.names or ()
        plain = [name for name in names if self._vertices[name].dtype.kind != "O"]
        titles = [self._header.name_of(name) for name in plain]
        self._own = dict(zip(meanings(titles), plain, strict=True))
        if not set(AXES) <= self._own.keys():
            raise FileError("it has no vertices with x, y and z")
        self.cloud = cloud_of(dict(zip(titles, map(self._values, plain), strict=True)), path.name)
        if is_regular and len(plain) == len(names) and not self.notes:
            self.plain_table = PlainTable(titles, is_text=ply.text)
        self.only_here += [f"the list {name}" for name in names if name not in plain]
        self.notes += mesh_note({each.name: each.count for each in ply})

    def element(self, name: str) -> dict[str, Array]:
        """Its properties, or none if it has no rows."""
        rows: Any = self._ply[name].data if name in self._ply else np.empty(0)
        return {each: rows[each] for each in rows.dtype.names or ()} if len(rows) else {}

    def _read(self, raw: bytes) -> tuple[Any, bool]:
        """Also whether the file keeps strictly to the format."""
        data = raw
        if not raw.startswith(b"ply") and len(raw) > 3:  # an editor may have saved it
            data = raw[3:] if raw.startswith(b"\xef\xbb\xbf") else Text.decode(raw).data
        self._header = header = Header.read(data)
        body = data[header.length :]
        if header.is_text:
            body = re.sub(rb"\s*[\r\n]\s*", b"\n", Text.decode(body).data).strip() + b"\n"
        is_regular = raw.startswith(header.strict()) and (body.isascii() or not header.is_text)
        self._settle_counts(body)
        declared = plyfile.PlyData.read(io.BytesIO(_emptied(header.strict())))
        for element in (each for each in header.elements if each.name == "vertex"):
            for words in element.properties if header.is_text else ():
                words[1] = b"list" if words[1] == b"list" else b"double"
        ply = _parsed(header.strict() + body)
        if header.is_text and "vertex" in ply:
            self._settle_types(ply["vertex"].data, declared["vertex"].data.dtype)
        return ply, is_regular

    def _settle_counts(self, body: bytes) -> None:
        """plyfile sets aside whatever the header claims, and reads no more than that."""
        elements, needed = self._header.elements, 0
        for each in elements:
            needed += each.count * max(1, len(each.properties))
            if needed > len(body):
                raise FileError(f"it is truncated: its header claims {each.count:,} elements")
        filled = [each for each in elements if each.count or each.name == "vertex"]
        if self._header.is_text:
            surplus = body.count(b"\n") * (body != b"\n") - sum(each.count for each in filled)
        elif len(filled) == 1 and filled[0].size and not filled[0].has_lists:
            rest = body[filled[0].count * filled[0].size :]
            surplus = len(rest) // filled[0].size if rest.strip(b"\0\r\n ") else 0
        else:
            return
        if surplus > 0 and len(filled) > 1:
            raise FileError(counted(surplus, "it has [n] line[s] more than its header counts"))
        if surplus > 0 and filled:
            self.notes += surplus_note(filled[0].count, surplus)
            filled[0].count += surplus

    def _settle_types(self, vertices: Array, declared: np.dtype[Any]) -> None:
        names = [name for name in declared.names or () if declared[name].kind != "O"]
        self.types = {name: type_that_holds(vertices[name], declared[name]) for name in names}
        self.widened = [name for name in names if self.types[name] != declared[name]]
        self.notes += widened_note(self.widened)

    def _values(self, name: str) -> Array:
        values = self._vertices[name]
        is_axis = name in (self._own[axis] for axis in AXES)
        return values if is_axis else values.astype(self.types.get(name, values.dtype), copy=False)

    def describe(self) -> dict[str, Any]:
        return {"format": "PLY, " + ("text" if self._ply.text else "binary")}

    def write_vertices(self, stream: BinaryIO, edit: Edit, total: int | None, job: Job) -> None:
        """As part of a file with no other element. The first part knows the `total`."""
        written, header, columns = self._edited(edit)
        if total is not None:
            stream.write(re.sub(rb"(?m)^(element vertex) \d+$", rb"\1 %d" % total, header) + b"\n")
        if written.text:
            write_rows(stream, columns, " ", job)
        else:
            vertex = written["vertex"]
            stream.write(vertex.data.astype(vertex.dtype(written.byte_order)).tobytes())

    def _edited(self, edit: Edit) -> tuple[Any, bytes, list[Array]]:
        """The new file, its header, and its columns as text should show them."""
        vertices, own = self._vertices[edit.indices], self._own
        columns = {name: vertices[name] for name in vertices.dtype.names or ()}
        new = {own.get(name, f"scalar_{name}"): values for name, values in edit.fields.items()}
        if edit.positions is not None:
            new |= {own[axis]: edit.positions[:, at] for at, axis in enumerate(AXES)}
        typed = {name: columns[name].astype(dtype) for name, dtype in self.types.items()}
        written = self._with_vertices(as_records(columns | typed | new))
        columns |= {name: each for name, each in typed.items() if each.dtype.kind != "f"} | new
        return written, self._header.unmasked(written.header.encode()), list(columns.values())

    def save(self, path: Path, suffix: str, edit: Edit, job: Job) -> None:
        written, header, columns = self._edited(edit)
        with path.open("wb") as stream:
            if written.text and len(written.elements) == 1 and not self.only_here:
                stream.write(header + b"\n")  # plyfile would print eighteen digits
                write_rows(stream, columns, " ", job)
            else:
                job.call("writing", lambda: written.write(stream))
                with path.open("rb+") as again:  # plyfile may have closed the stream
                    stream.close()
                    again.write(header)

    def _with_vertices(self, records: Array) -> Any:
        ply = self._ply
        lists = [each for each in ply["vertex"].properties if hasattr(each, "len_dtype")]
        types = (
            {each.name: each.len_dtype for each in lists},
            {each.name: each.val_dtype for each in lists},
        )
        elements = [plyfile.PlyElement.describe(records, "vertex", *types, ply["vertex"].comments)]
        elements += [each for each in ply if each.name not in CONNECTIVITY | {"vertex"}]
        return plyfile.PlyData(elements, ply.text, ply.byte_order, ply.comments, ply.obj_info)


def mesh_note(counts: dict[str, int]) -> list[str]:
    links = [f"{n:,} {name} elements" for name, n in counts.items() if name in CONNECTIVITY and n]
    return [f"it is a mesh, read as its vertices: {', '.join(links)} are left out"] if links else []


def surplus_note(claimed: int, surplus: int) -> list[str]:
    note = f"the header counts {claimed:,} points, but all {claimed + surplus:,} were read"
    return [note] if surplus else []


def _emptied(header: bytes) -> bytes:
    return re.sub(rb"(?m)^(element \S+) \d+$", rb"\1 0", header)


def _parsed(data: bytes) -> Any:
    """Binary elements without lists are taken whole: from memory, plyfile reads value by value."""
    header = Header.read(data)
    ply = plyfile.PlyData.read(io.BytesIO(data if header.is_text else _emptied(header.strict())))
    at = header.length
    for element, described in zip(ply, [] if header.is_text else header.elements, strict=False):
        if described.has_lists:
            rest = Header(header.top, header.elements[header.elements.index(described) :], 0, {})
            for each in plyfile.PlyData.read(io.BytesIO(rest.strict() + data[at:])):
                ply[each.name].data = each.data
            break
        element.data = np.frombuffer(data, element.dtype(ply.byte_order), described.count, at)
        at += described.count * described.size
    return ply
