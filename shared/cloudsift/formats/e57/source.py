"""An E57 file: all scans as one cloud, with their poses applied."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.crs import as_wkt, units_of
from cloudsift.core.job import Job
from cloudsift.core.units import Units
from cloudsift.errors import FileError
from cloudsift.formats.e57 import nodes
from cloudsift.formats.e57.merging import merged
from cloudsift.formats.e57.nodes import children
from cloudsift.formats.e57.saving import Columns, edited, save_copy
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


@dataclass(frozen=True)
class Contents:
    """What a file says of itself, checked."""

    crs: str
    units: Units | None
    notes: list[str]
    only_here: list[str]

    @classmethod
    def of(cls, image: Any, path: Path) -> "Contents":
        root, notes, most_points = children(image.root()), [], DENSEST_PACKING * path.stat().st_size
        for parts in nodes.scans_of(image):
            if "points" not in parts or parts["points"].childCount() > most_points:
                raise FileError("it is damaged: a scan claims more points than it can hold")
            points = parts["points"]
            if unread := nodes.prototype(points).keys() - nodes.no_columns(points).keys():
                notes.append(f"fields of text are left out: {', '.join(sorted(unread))}")
        crs = root["coordinateMetadata"].value() if "coordinateMetadata" in root else ""
        prefixes = map(image.extensionsPrefix, range(image.extensionsCount()))
        is_ours = "cloudsift" in prefixes and root.keys() == CREATED
        images = ["the images"] * bool("images2D" in root and root["images2D"].childCount())
        system = _system(crs.strip() and crs, is_ours, notes)
        return cls(*system, notes, [*images, "the scans' poses and descriptions"])

    def placed(self, cloud: Cloud) -> Cloud:
        return replace(cloud, crs=self.crs, units=self.units)


def _system(crs: str, is_ours: bool, notes: list[str]) -> tuple[str, Units | None]:
    """E57 is in metres, whatever its CRS says; but cloudsift 0.1.0 wrote feet as they came."""
    metres, own = Units.named("m"), units_of(crs) if crs else None
    if own is None:
        return crs, metres
    if own == metres or own.geographic or is_ours:
        return crs, None
    notes.append(
        "E57 is in metres, although its coordinate system is not; if the coordinates are not "
        "either, set the option units"
    )
    return as_wkt(crs, metres), None


class E57Source(Source):
    def __init__(self, path: Path, job: Job) -> None:
        super().__init__()
        self._path = path
        with nodes.opened(path, "r") as image:
            contents = Contents.of(image, path)
            self._scans = [
                Scan.of(parts, nodes.read_columns(image, parts["points"], job))
                for parts in nodes.scans_of(image)
            ]
        self.notes, self.only_here = contents.notes, contents.only_here
        self.cloud = contents.placed(cloud_of(merged(self._scans, self.notes), path.name))

    def describe(self) -> dict[str, Any]:
        return {"format": "E57", "scans": len(self._scans)}

    def can_save(self, suffix: str, edit: Edit) -> bool:
        return edit.positions is None and super().can_save(suffix, edit)

    def save(self, path: Path, suffix: str, edit: Edit, job: Job) -> None:
        firsts = np.cumsum([0, *(len(scan.valid) for scan in self._scans)])

        def records_of(number: int, *_: Any) -> Iterator[Columns]:
            part = slice(*np.searchsorted(edit.indices, firsts[number : number + 2]))
            scan, indices = self._scans[number], edit.indices[part] - firsts[number]
            fields = {name: values[part] for name, values in edit.fields.items()}
            yield edited(scan, indices, fields, keeps_all=len(indices) == len(scan.valid))

        save_copy(self._path, path, records_of, job)
