"""One scan of an E57 file: its records and its pose."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.e57 import nodes
from cloudsift.formats.e57.nodes import children, utils

CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ")
SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation")
NORMALS = ("nor:normalX", "nor:normalY", "nor:normalZ")
STATES = ("cartesianInvalidState", "sphericalInvalidState")


@dataclass(frozen=True)
class Scan:
    columns: dict[str, Array]
    valid: Array
    rotation: Array
    translation: Array
    limits: dict[str, tuple[float, float]]
    """The range that the scanner can give, for colour and intensity."""

    @classmethod
    def batches(cls, image: Any, parts: dict[str, Any], job: Job) -> Iterator["Scan"]:
        return (cls.of(parts, each) for each in nodes.read_batches(image, parts["points"], job))

    @classmethod
    def of(cls, parts: dict[str, Any], columns: dict[str, Array]) -> "Scan":
        """With all of its records, or some."""
        if not any(set(names) <= columns.keys() for names in (CARTESIAN, SPHERICAL)):
            raise FileError("a scan has no coordinates")
        state = columns.get(
            STATES[CARTESIAN[0] not in columns], np.zeros(len(next(iter(columns.values()))))
        )
        return cls(
            columns, np.flatnonzero(state == 0), *_pose(parts.get("pose")), _limits(parts, columns)
        )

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


def _limits(parts: dict[str, Any], columns: dict[str, Array]) -> dict[str, tuple[float, float]]:
    """Where the scan states none, those of a field of whole numbers stand in."""
    stated, found = dict[str, float](), {}
    for group in {"colorLimits", "intensityLimits"} & parts.keys():
        stated |= {name: nodes.number(node) for name, node in children(parts[group]).items()}
    for name in {"intensity", "colorRed", "colorGreen", "colorBlue"} & columns.keys():
        field = nodes.prototype(parts["points"])[name]
        own = (field.minimum(), field.maximum()) if columns[name].dtype.kind != "f" else (0, 0)
        low, high = stated.get(f"{name}Minimum", own[0]), stated.get(f"{name}Maximum", own[1])
        if low < high:
            found[name] = low, high
    return found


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
