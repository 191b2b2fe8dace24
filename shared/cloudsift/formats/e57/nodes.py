"""Reading and writing the parts of an E57 file."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.columns import exceeds_float
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.errors import FileError

libe57, utils = require("pye57").libe57, require("pye57.utils")

BATCH = 200_000
EXTENSIONS = {
    "cloudsift": "urn:cloudsift:e57:1",
    "nor": "http://www.libe57.org/E57_NOR_surface_normals.txt",
}


@contextmanager
def opened(path: Path, mode: str) -> Iterator[Any]:
    image = None
    try:
        image = libe57.ImageFile(str(path), mode)
        yield image
        image.close()
    except (libe57.E57Exception, UnicodeError) as error:
        reason = (str(error).strip().splitlines() or ["no reason given"])[0]
        if mode == "w":
            raise OSError(reason) from None
        raise FileError(f"it is truncated, damaged or not E57 ({reason})") from None
    finally:
        if image is not None and image.isOpen():
            with suppress(libe57.E57Exception):
                image.cancel()


def children(node: Any) -> dict[str, Any]:
    found = (utils.get_node(node, at) for at in range(node.childCount()))
    return {child.elementName(): child for child in found}


def number(node: Any) -> float:
    return float(node.scaledValue() if hasattr(node, "scaledValue") else node.value())


def prototype(points: Any) -> dict[str, Any]:
    return children(libe57.StructureNode(points.prototype()))


def _buffers(image: Any, points: Any, names: list[str]) -> tuple[list[Array], Any]:
    # By its letter, since pye57 takes C's long for 32 bits on every system.
    fields, buffers = prototype(points), libe57.VectorSourceDestBuffer()
    block = [
        np.empty(BATCH, "q" if isinstance(fields[name], libe57.IntegerNode) else "d")
        for name in names
    ]
    for name, row in zip(names, block, strict=True):
        buffers.append(libe57.SourceDestBuffer(image, name, row, BATCH, True, True))
    return block, buffers


def scans_of(image: Any) -> list[dict[str, Any]]:
    """The parts of each."""
    root = children(image.root())
    return [*map(children, children(root["data3D"]).values())] if "data3D" in root else []


def no_columns(points: Any) -> dict[str, Array]:
    """The numeric fields, empty, each in the narrowest type that holds it."""
    types: dict[str, Any] = {}
    for name, node in prototype(points).items():
        if isinstance(node, libe57.IntegerNode):
            least = np.result_type(*map(np.min_scalar_type, (node.minimum(), node.maximum())))
            types[name] = np.int64 if least.kind == "f" else least
        elif isinstance(node, libe57.FloatNode | libe57.ScaledIntegerNode):
            single = isinstance(node, libe57.FloatNode) and node.precision() == libe57.E57_SINGLE
            types[name] = np.float32 if single else np.float64
    return {name: np.empty(0, dtype) for name, dtype in types.items()}


def read_batches(image: Any, points: Any, job: Job) -> Iterator[dict[str, Array]]:
    """At least one, which may be empty."""
    empty, total = no_columns(points), points.childCount()
    if not total:
        yield empty
        return
    block, buffers = _buffers(image, points, list(empty))
    reader, at = points.reader(buffers), 0
    try:
        while at < total and (count := reader.read()):
            at += count
            job.report("reading", at / total)
            rows = zip(empty.items(), block, strict=True)
            yield {name: row[:count].astype(like.dtype) for (name, like), row in rows}
    finally:
        with suppress(libe57.E57Exception):  # the file may have been closed over a fault
            reader.close()
    if at < total:
        raise FileError("it is truncated: a scan has fewer points than it claims")


def read_columns(image: Any, points: Any, job: Job) -> dict[str, Array]:
    count, at = points.childCount(), 0
    columns = {name: np.empty(count, like.dtype) for name, like in no_columns(points).items()}
    for batch in read_batches(image, points, job):
        for name, values in batch.items():
            columns[name][at : at + len(values)] = values
        at += max(map(len, batch.values()), default=0)
    return columns


def new_points(image: Any, fields: Mapping[str, Any]) -> Any:
    record = libe57.StructureNode(image)
    for name, node in fields.items():
        record.set(name, node)
    return libe57.CompressedVectorNode(image, record, libe57.VectorNode(image, True))


def field_for(image: Any, values: Array) -> Any:
    if values.dtype.kind in "iu" and values.itemsize < 8:
        limits = np.iinfo(values.dtype)
        return libe57.IntegerNode(image, 0, limits.min, limits.max)
    if exceeds_float(values):
        return libe57.IntegerNode(image, 0, -(2**63), 2**63 - 1)
    if values.dtype == np.float32:
        top = float(np.finfo(np.float32).max)
        return libe57.FloatNode(image, 0.0, libe57.E57_SINGLE, -top, top)
    return libe57.FloatNode(image, 0.0)


def write_columns(image: Any, points: Any, columns: Mapping[str, Array], job: Job) -> None:
    write_batches(image, points, list(columns), [columns], job)


def write_batches(
    image: Any, points: Any, names: list[str], batches: Iterable[Mapping[str, Array]], job: Job
) -> None:
    """Each batch has its columns in the order of `names`."""
    block, buffers = _buffers(image, points, names)
    writer, written = points.writer(buffers), 0
    try:
        for columns in batches:
            total = len(next(iter(columns.values())))
            for start in range(0, total, BATCH):
                job.report("writing", start / total)
                count = min(BATCH, total - start)
                for values, row in zip(columns.values(), block, strict=True):
                    row[:count] = values[start : start + count]
                writer.write(count)
            written += total
        if not written:
            writer.write(0)
    finally:
        writer.close()


def copy_into(parent: Any, parts: Mapping[str, Any], image: Any, job: Job) -> None:
    for name, node in parts.items():
        copy, vectors, blobs = utils.copy_node(node, image)
        parent.set(name, copy)
        for pair in vectors:
            columns = read_columns(node.destImageFile(), pair["in"], job)
            write_columns(image, pair["out"], columns, job)
        for pair in blobs:
            block = np.empty(pair["in"].byteCount(), np.uint8)
            pair["in"].read(block, 0, len(block))
            pair["out"].write(block, 0, len(block))
