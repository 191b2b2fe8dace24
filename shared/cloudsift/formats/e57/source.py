"""An E57 file: all scans as one cloud, with their poses applied."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.crs import as_wkt, units_of
from cloudsift.core.job import Job
from cloudsift.core.units import Units
from cloudsift.errors import FileError
from cloudsift.formats.e57 import nodes
from cloudsift.formats.e57.merging import merged
from cloudsift.formats.e57.nodes import children, libe57, utils
from cloudsift.formats.e57.scan import Scan
from cloudsift.formats.meaning import cloud_of
from cloudsift.formats.source import Edit, Source

DENSEST_PACKING = 8  # points for a byte
CREATED = {
    "formatName",
    "guid",
    "versionMajor",
    "versionMinor",
    "coordinateMetadata",
    "images2D",
    "data3D",
}  # all that `create` puts into the root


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
            prefixes = map(image.extensionsPrefix, range(image.extensionsCount()))
            is_ours = "cloudsift" in prefixes and root.keys() == CREATED
            if "images2D" in root and root["images2D"].childCount():
                self.only_here.append("the images")
        self.only_here.append("the scans' poses and descriptions")
        cloud = cloud_of(merged(self._scans, self.notes), path.name)
        self.cloud = self._placed(cloud, crs.strip() and crs, is_ours)

    def _placed(self, cloud: Cloud, crs: str, is_ours: bool) -> Cloud:
        """E57 is in metres, whatever its CRS says; but cloudsift 0.1.0 wrote feet as they came."""
        metres, own = Units.named("m"), units_of(crs) if crs else None
        if own is None:
            return replace(cloud, crs=crs, units=metres)
        if own == metres or own.geographic or is_ours:
            return replace(cloud, crs=crs)
        self.notes.append(
            "E57 is in metres, although its coordinate system is not; if the coordinates are not "
            "either, set units"
        )
        return replace(cloud, crs=as_wkt(crs, metres))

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
