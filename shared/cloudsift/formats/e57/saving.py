"""A copy of an E57 file with fewer points, or with new fields."""

from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.e57 import nodes
from cloudsift.formats.e57.nodes import children, libe57, utils
from cloudsift.formats.e57.scan import Scan

Columns = dict[str, Array]
# From a scan's number, the source's image and the scan's parts: its new records, in batches.
Records = Callable[[int, Any, dict[str, Any]], Iterator[Columns]]
OWN = "cloudsift:"
NEW = "+"  # marks a column that the source does not describe; no XML name starts so


def save_copy(original: Path, path: Path, records_of: Records, job: Job) -> None:
    with nodes.opened(original, "r") as source, nodes.opened(path, "w") as target:
        spaces = {
            source.extensionsPrefix(at): source.extensionsUri(at)
            for at in range(source.extensionsCount())
        }
        for prefix, uri in ({"cloudsift": nodes.EXTENSIONS["cloudsift"]} | spaces).items():
            target.extensionsAdd(prefix, uri)
        root = children(source.root())
        others = {name: node for name, node in root.items() if name != "data3D"}
        nodes.copy_into(target.root(), others, target, job)
        target.root().set("data3D", scans := libe57.VectorNode(target, True))
        for number, parts in enumerate(nodes.scans_of(source)):
            scans.append(copy := libe57.StructureNode(target))
            _save_scan(parts, records_of(number, source, parts), copy, target, job)


def edited(scan: Scan, indices: Array, fields: Columns, keeps_all: bool) -> Columns:
    """`indices` are among the valid points. If the scan `keeps_all`, its empty records stay too."""
    rows, fields = scan.valid[indices], {OWN + name: each for name, each in fields.items()}
    if keeps_all:
        count = len(next(iter(scan.columns.values())))
        for name, values in fields.items():
            fields[name] = np.zeros(count, values.dtype)
            fields[name][rows] = values
        rows = np.arange(count)
    columns = {name: values[rows] for name, values in scan.columns.items() if name not in fields}
    return columns | {f"{NEW}{name}": values for name, values in fields.items()}


def _save_scan(
    original: dict[str, Any], batches: Iterator[Columns], copy: Any, image: Any, job: Job
) -> None:
    # The grouping schemes index records by position, so they would be stale.
    stale = ("points", "pointGroupingSchemes")
    unchanged = {name: node for name, node in original.items() if name not in stale}
    nodes.copy_into(copy, unchanged, image, job)
    described, first = nodes.prototype(original["points"]), next(batches)
    layout = {
        name.removeprefix(NEW): nodes.field_for(image, values)
        if name.startswith(NEW)
        else utils.copy_node(described[name], image)[0]
        for name, values in first.items()
    }
    copy.set("points", points := nodes.new_points(image, layout))
    nodes.write_batches(image, points, list(layout), chain([first], batches), job)
