"""An E57 file: all scans as one cloud, with their poses applied."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.arrays import Array
from cloudsift.errors import FileError
from cloudsift.formats.e57 import nodes
from cloudsift.formats.e57.nodes import children, libe57, utils
from cloudsift.formats.meaning import cloud_of
from cloudsift.formats.source import Edit, Source
from cloudsift.job import Job
from cloudsift.units import Units

CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ")
SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation")
NORMALS = ("nor:normalX", "nor:normalY", "nor:normalZ")
STATES = ("cartesianInvalidState", "sphericalInvalidState")
DENSEST_PACKING = 8  # points for a byte


@dataclass(frozen=True)
class Scan:
    columns: dict[str, Array]
    valid: Array
    rotation: Array
    translation: Array

    @classmethod
    def read(cls, image: Any, parts: dict[str, Any], job: Job) -> "Scan":
        columns = nodes.read_columns(image, parts["points"], job)
        if not any(set(names) <= columns.keys() for names in (CARTESIAN, SPHERICAL)):
            raise FileError("a scan has no coordinates")
        state = columns.get(
            STATES[CARTESIAN[0] not in columns], np.zeros(parts["points"].childCount())
        )
        return cls(columns, np.flatnonzero(state == 0), *_pose(parts.get("pose")))

    def attributes(self) -> dict[str, Array]:
        """Of the valid points, in the file's frame."""
        found = {name: values[self.valid] for name, values in self.columns.items()}
        if CARTESIAN[0] in found:
            local = np.stack([found[name] for name in CARTESIAN], axis=1, dtype=np.float64)
        else:
            local = utils.convert_spherical_to_cartesian(
                np.stack([found[name] for name in SPHERICAL], axis=1, dtype=np.float64)
            )
        if set(NORMALS) <= found.keys():
            found.update(
                zip(NORMALS, self.rotation @ [found[name] for name in NORMALS], strict=True)
            )
        placed = dict(zip("XYZ", (local @ self.rotation.T + self.translation).T, strict=True))
        return placed | {
            name: each for name, each in found.items() if name not in CARTESIAN + SPHERICAL + STATES
        }


class E57Source(Source):
    def __init__(self, path: Path, job: Job) -> None:
        super().__init__()
        self._path, self._scans = path, []
        with nodes.opened(path, "r") as image:
            root = children(image.root())
            for scan in children(root["data3D"]).values() if "data3D" in root else ():
                parts = children(scan)
                if (
                    "points" not in parts
                    or parts["points"].childCount() > DENSEST_PACKING * path.stat().st_size
                ):
                    raise FileError(
                        "it is damaged: a scan claims more points than the file can hold"
                    )
                self._scans.append(Scan.read(image, parts, job))
                if (
                    unread := nodes.prototype(parts["points"]).keys()
                    - self._scans[-1].columns.keys()
                ):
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
            _copy(
                {name: node for name, node in root.items() if name != "data3D"},
                target.root(),
                target,
            )
            target.root().set("data3D", scans := libe57.VectorNode(target, True))
            first = 0
            for number, scan in enumerate(self._scans):
                part = slice(*np.searchsorted(edit.indices, [first, first + len(scan.valid)]))
                fields = {f"cloudsift:{name}": values[part] for name, values in edit.fields.items()}
                scans.append(copy := libe57.StructureNode(target))
                original = children(utils.get_node(root["data3D"], number))
                _save_scan(
                    scan,
                    scan.valid[edit.indices[part] - first],
                    fields,
                    original,
                    copy,
                    target,
                    job,
                )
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
    _copy(
        {
            name: node
            for name, node in original.items()
            if name not in ("points", "pointGroupingSchemes")
        },
        copy,
        image,
    )
    columns = {name: values[rows] for name, values in scan.columns.items() if name not in fields}
    described = nodes.prototype(original["points"])
    layout = {name: utils.copy_node(described[name], image)[0] for name in columns}
    layout |= {name: nodes.field_for(image, values) for name, values in fields.items()}
    copy.set("points", points := nodes.new_points(image, layout))
    nodes.write_columns(image, points, columns | fields, job)


def _copy(parts: dict[str, Any], parent: Any, image: Any) -> None:
    for name, node in parts.items():
        copy, vectors, blobs = utils.copy_node(node, image)
        parent.set(name, copy)
        for pair in vectors:
            nodes.write_columns(
                image,
                pair["out"],
                nodes.read_columns(node.destImageFile(), pair["in"], Job()),
                Job(),
            )
        for pair in blobs:
            block = np.empty(pair["in"].byteCount(), np.uint8)
            pair["in"].read(block, 0, len(block))
            pair["out"].write(block, 0, len(block))


def _pose(node: Any) -> tuple[Array, Array]:
    from scipy.spatial.transform import Rotation

    parts = {} if node is None else children(node)
    turn, shift = (
        [nodes.number(each) if (each := children(parts[part]).get(name)) else 0.0 for name in names]
        if part in parts
        else [0.0] * len(names)
        for part, names in (("rotation", "xyzw"), ("translation", "xyz"))
    )
    return Rotation.from_quat(turn).as_matrix() if any(turn) else np.eye(3), np.array(shift)
