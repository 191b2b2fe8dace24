"""An E57 file: all scans as one cloud, with their poses applied."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.units import Units
from cloudsift.errors import FileError
from cloudsift.formats.e57 import nodes
from cloudsift.formats.e57.nodes import children, libe57, utils
from cloudsift.formats.e57.scan import Scan
from cloudsift.formats.meaning import cloud_of
from cloudsift.formats.source import Edit, Source

DENSEST_PACKING = 8  # points for a byte


class E57Source(Source):
    def __init__(self, path: Path, job: Job) -> None:
        super().__init__()
        self._path, self._scans = path, []
        most_points = DENSEST_PACKING * path.stat().st_size
        with nodes.opened(path, "r") as image:
            root = children(image.root())
            for scan in children(root["data3D"]).values() if "data3D" in root else ():
                parts = children(scan)
                if "points" not in parts or parts["points"].childCount() > most_points:
                    raise FileError("it is damaged: a scan claims more points than it can hold")
                self._scans.append(found := Scan.read(image, parts, job))
                if unread := nodes.prototype(parts["points"]).keys() - found.columns.keys():
                    self.notes.append(f"fields of text are left out: {', '.join(sorted(unread))}")
            crs = root["coordinateMetadata"].value() if "coordinateMetadata" in root else ""
            if "images2D" in root and root["images2D"].childCount():
                self.only_here.append("the images")
        self.only_here.append("the scans' poses and descriptions")
        tables = [scan.attributes() for scan in self._scans] or [dict.fromkeys("XYZ", np.empty(0))]
        columns = {
            name: np.concatenate(
                [table.get(name, np.zeros(len(table["X"]), np.uint8)) for table in tables]
            )
            for name in dict.fromkeys(name for table in tables for name in table)
        }
        if len(tables) > 1:
            columns["Scan"] = np.repeat(
                np.arange(len(tables), dtype=np.uint16), [len(table["X"]) for table in tables]
            )
        cloud = cloud_of(columns, path.name)
        self.cloud = (
            replace(cloud, crs=crs) if crs.strip() else replace(cloud, units=Units.named("m"))
        )

    def describe(self) -> dict[str, Any]:
        return {"format": "E57", "scans": len(self._scans)}

    def can_save(self, suffix: str, edit: Edit) -> bool:
        return edit.positions is None and super().can_save(suffix, edit)

    def save(self, path: Path, suffix: str, edit: Edit, job: Job) -> None:
        with nodes.opened(self._path, "r") as source, nodes.opened(path, "w") as target:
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
            first = 0
            for number, scan in enumerate(self._scans):
                part = slice(*np.searchsorted(edit.indices, [first, first + len(scan.valid)]))
                fields = {f"cloudsift:{name}": values[part] for name, values in edit.fields.items()}
                scans.append(copy := libe57.StructureNode(target))
                original = children(utils.get_node(root["data3D"], number))
                rows = scan.valid[edit.indices[part] - first]
                _save_scan(scan, rows, fields, original, copy, target, job)
                first += len(scan.valid)


def _save_scan(
    scan: Scan,
    rows: Array,
    fields: dict[str, Array],
    original: dict[str, Any],
    copy: Any,
    image: Any,
    job: Job,
) -> None:
    if len(rows) == len(scan.valid):  # nothing was dropped, so the empty records stay too
        count = original["points"].childCount()
        for name, values in fields.items():
            fields[name] = np.zeros(count, values.dtype)
            fields[name][rows] = values
        rows = np.arange(count)
    # The grouping schemes index records by position, so they would be stale.
    stale = ("points", "pointGroupingSchemes")
    unchanged = {name: node for name, node in original.items() if name not in stale}
    nodes.copy_into(copy, unchanged, image, job)
    columns = {name: values[rows] for name, values in scan.columns.items() if name not in fields}
    described = nodes.prototype(original["points"])
    layout = {name: utils.copy_node(described[name], image)[0] for name in columns}
    layout |= {name: nodes.field_for(image, values) for name, values in fields.items()}
    copy.set("points", points := nodes.new_points(image, layout))
    nodes.write_columns(image, points, columns | fields, job)
