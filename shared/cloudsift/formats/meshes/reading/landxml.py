"""The TINs in a LandXML file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from cloudsift.core.job import Job
from cloudsift.core.units import Units
from cloudsift.errors import FileError
from cloudsift.formats.entities import check_no_entities
from cloudsift.formats.meshes.landxml import UNITS
from cloudsift.formats.meshes.origin import put_back
from cloudsift.formats.meshes.reading.parts import ITEMS_PER_STEP, mesh_from
from cloudsift.result import Mesh

UNIT_NAMES = {name: unit for unit, (_, name, _) in UNITS.items()}
UNIT_NAMES |= {"millimeter": "mm", "centimeter": "cm", "inch": "in"}


def read_landxml(path: Path, job: Job, notes: list[str]) -> Mesh:
    vertices, polygons = list[tuple[float, float, float]](), list[list[int]]()
    rows, units, surfaces, placed = dict[int, int](), None, 0, 0
    try:
        check_no_entities(path)
        with path.open("rb") as stream:
            for number, (_, element) in enumerate(ElementTree.iterparse(stream)):
                if not number % ITEMS_PER_STEP:
                    job.report("reading", stream.tell() / path.stat().st_size)
                tag, words = element.tag.rpartition("}")[2], (element.text or "").split()
                if tag == "P":
                    north, east, up = map(float, words)
                    rows[int(element.get("id", ""))] = len(vertices)
                    vertices.append((east, north, up))
                elif tag == "F" and element.get("i") != "1":  # an invisible face is a void
                    polygons.append([rows.get(int(word), -1) for word in words])
                elif tag == "Surface":  # the next numbers its points anew
                    own = np.reshape(vertices[placed:], (-1, 3))
                    vertices[placed:] = map(tuple, put_back(own, element.get("desc", "")).tolist())
                    placed = len(vertices)
                    rows, surfaces = {}, surfaces + bool(rows)
                elif tag in ("Metric", "Imperial"):
                    units = stated_units(element.attrib)
                element.clear()
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise FileError(f"it is truncated or damaged ({error})") from None
    notes += [f"{path.name} has {surfaces} surfaces, which are measured as one"] * (surfaces > 1)
    xyz = np.array(vertices).reshape(-1, 3)
    return replace(mesh_from(xyz, polygons, np.empty((0, 2), np.int64)), units=units)


def stated_units(attributes: Mapping[str, str]) -> Units:
    """The schema's `feet` of height are of the same kind as the feet in plan."""
    across, up = attributes.get("linearUnit", ""), attributes.get("elevationUnit")
    if across not in UNIT_NAMES or (up not in (None, "feet") and up not in UNIT_NAMES):
        raise FileError(f"its unit '{up if across in UNIT_NAMES else across}' is not known")
    if up == "feet":
        up = across if across == "USSurveyFoot" else "foot"
    return Units(Units.named(UNIT_NAMES[across]).across, Units.named(UNIT_NAMES[up or across]).up)
