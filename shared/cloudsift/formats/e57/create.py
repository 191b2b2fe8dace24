"""A new E57 file, of one scan, from a cloud of any format."""

import re
import uuid
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.cloud import COLOUR, NORMAL, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.units import Units
from cloudsift.formats.e57 import nodes
from cloudsift.formats.e57.nodes import libe57
from cloudsift.formats.e57.scan import CARTESIAN, NORMALS
from cloudsift.formats.meaning import as_doubles, colours_at, numeric_attributes
from cloudsift.formats.source import distinct, renamed_note, word

OWN_NAMES = {name: f"color{name}" for name in COLOUR} | dict(zip(NORMAL, NORMALS, strict=True))
OWN_NAMES |= {
    "Intensity": "intensity",
    "GpsTime": "timeStamp",
    **{name: name for name in ("rowIndex", "columnIndex", "returnIndex", "returnCount")},
}


def create(cloud: Cloud, path: Path, suffix: str, job: Job, notes: list[str]) -> None:
    cloud = _in_metres(cloud, notes)
    values = _with_returns(numeric_attributes(cloud, notes))
    white = (
        65535
        if any(values[name].max(initial=0) > 255 for name in COLOUR if name in values)
        else 255
    )
    values |= (colours := colours_at(values, white, notes))
    finite = np.isfinite(cloud.xyz).all(axis=1, keepdims=True)
    columns = dict(zip(CARTESIAN, np.where(finite, cloud.xyz, 0).T, strict=True))
    if not finite.all():
        columns["cartesianInvalidState"] = np.where(finite, 0, 2).ravel().astype(np.uint8)
    others = [name for name in values if name not in OWN_NAMES]
    words = distinct(re.sub(r"^(?=\d|$)", "_", word(name)) for name in others)  # as XML needs
    notes += renamed_note(others, words)
    fields = OWN_NAMES | {name: f"cloudsift:{own}" for name, own in zip(others, words, strict=True)}
    for name, each in values.items():
        is_too_large = each.dtype == np.uint64 and int(each.max(initial=0)) >= 2**63
        columns[fields[name]] = as_doubles(name, each, notes) if is_too_large else each
    if "intensity" in columns and (missing := np.isnan(columns["intensity"])).any():
        columns["intensity"] = np.nan_to_num(columns["intensity"])
        columns["isIntensityInvalid"] = missing.astype(np.uint8)
    with nodes.opened(path, "w") as image:
        for prefix, uri in ({"": libe57.E57_V1_0_URI} | nodes.EXTENSIONS).items():
            image.extensionsAdd(prefix, uri)
        about = {"formatName": "ASTM E57 3D Imaging Data File", "guid": f"{{{uuid.uuid4()}}}"}
        _fill(
            image,
            image.root(),
            about | {"versionMajor": 1, "versionMinor": 0, "coordinateMetadata": cloud.wkt()},
        )
        image.root().set("images2D", libe57.VectorNode(image, True))
        image.root().set("data3D", scans := libe57.VectorNode(image, True))
        scans.append(scan := libe57.StructureNode(image))
        facts: dict[str, Any] = {
            "guid": f"{{{uuid.uuid4()}}}",
            "name": cloud.name.encode(errors="replace").decode(),
        }
        if colours:
            ends = (("Minimum", 0), ("Maximum", white))
            facts["colorLimits"] = {
                f"color{name}{end}": value for name in COLOUR for end, value in ends
            }
        if "Intensity" in values:
            known = np.nan_to_num(values["Intensity"])
            limits = float(known.min(initial=0)), float(known.max(initial=1))
            facts["intensityLimits"] = dict(
                zip(("intensityMinimum", "intensityMaximum"), limits, strict=True)
            )
        _fill(image, scan, facts)
        layout = {name: nodes.field_for(image, each) for name, each in columns.items()}
        scan.set("points", points := nodes.new_points(image, layout))
        nodes.write_columns(image, points, columns, job)


def _in_metres(cloud: Cloud, notes: list[str]) -> Cloud:
    units = cloud.declared_units()
    if units is None or units == Units.named("m"):
        return cloud
    across = 1.0 if units.geographic else units.across
    if units.geographic:
        notes.append("E57 is in metres, but x and y are written in degrees as they came")
    if changed := [name for name, unit in (("x, y", across), ("z", units.up)) if unit != 1]:
        notes.append(f"E57 is in metres, so the values of {' and '.join(changed)} were converted")
    units, xyz = (
        replace(units, across=units.across / across, up=1.0),
        cloud.xyz * [across, across, units.up],
    )
    return replace(cloud, xyz=xyz, units=units)


def _with_returns(values: dict[str, Array]) -> dict[str, Array]:
    """In E57's own fields, which count from 0, if they fit."""
    numbers, counts = values.get("ReturnNumber"), values.get("NumberOfReturns")
    if numbers is None or counts is None or numbers.dtype.kind == "f" or not (numbers > 0).all():
        return values
    rest = {
        name: each for name, each in values.items() if each is not numbers and each is not counts
    }
    return rest | {"returnIndex": numbers - numbers.dtype.type(1), "returnCount": counts}


def _fill(image: Any, parent: Any, facts: dict[str, Any]) -> None:
    kinds = {str: libe57.StringNode, int: libe57.IntegerNode, float: libe57.FloatNode}
    for name, value in facts.items():
        if isinstance(value, dict):
            parent.set(name, child := libe57.StructureNode(image))
            _fill(image, child, value)
        else:
            parent.set(name, kinds[type(value)](image, value))
