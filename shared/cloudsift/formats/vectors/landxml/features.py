"""Which features of a LandXML file are read, and as what."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.units import Units
from cloudsift.errors import FileError
from cloudsift.formats.meshes.origin import recorded_in
from cloudsift.formats.meshes.reading.landxml import stated_units
from cloudsift.formats.vectors.landxml.elements import Found, elements
from cloudsift.formats.vectors.landxml.pieces import PIECES, points_named, vertices_of
from cloudsift.formats.vectors.lines import Layer, Lines, Query, Role, listed, no_such_layer

KINDS = {
    "Breakline": "Breaklines",
    "Boundary": "Boundaries",
    "PlanFeature": "PlanFeatures",
    "Parcel": "Parcels",
}
PREFERRED = {  # the first of these sets that the file has any of
    "breaklines": ({"Breakline", "PlanFeature"}, {"Boundary", "Parcel"}),
    "boundary": ({"Boundary"}, {"Parcel"}, {"PlanFeature"}, {"Breakline"}),
}
NOT_READ = {"Spiral", "RetWall", "Contour", "Alignment"}
SETTINGS = {"Metric", "Imperial", "CoordinateSystem"}


@dataclass
class _Contents:
    crs: str = ""
    units: Units | None = None
    kinds: set[str] = field(default_factory=set)
    """Of the features in the layer."""
    point_names: set[str] = field(default_factory=set)


def read_landxml(path: Path, query: Query) -> list[Layer]:
    """In passes, as units and points may follow the features that need them."""
    contents = _contents(path, query)
    kinds = next(
        (
            each
            for each in PREFERRED["boundary" if query.wants_areas else "breaklines"]
            if each & contents.kinds
        ),
        set(),
    )
    if others := [KINDS[each] for each in contents.kinds - kinds]:
        query.notes.append(f"its {listed(others)} were not read; FILE:{min(others)} picks those")
    points = {
        name: each.element
        for each in (elements(path, ["CgPoint"], query.job) if contents.point_names else ())
        if (name := each.element.get("name", "")) in contents.point_names
    }
    sagitta = query.sagitta(contents.units)
    lines, roles = list[Array](), list[Role]()
    try:
        for feature, pieces in groupby(
            elements(path, PIECES, query.job) if kinds else (), _feature
        ):
            if feature is not None and feature.tag in kinds and not _is_texture(feature):
                chains = _chains(_vertices(pieces, points, sagitta, query), sagitta)
                for number, xyz in enumerate(chains):
                    if feature.tag == "Boundary" and (xyz[0, :2] != xyz[-1, :2]).any():
                        xyz = np.vstack([xyz, xyz[:1]])
                    lines.append(xyz)
                    roles.append(Role.LINE if number else _role(feature, xyz))
    except KeyError as error:
        raise FileError(f"it is damaged: a line or curve lacks its {error}") from None
    except (ValueError, ArithmeticError) as error:
        raise FileError(f"it is damaged ({str(error)[:200]})") from None
    return [Layer(Lines.of(lines, roles), contents.crs, contents.units)]


def _contents(path: Path, query: Query) -> _Contents:
    contents, names = _Contents(), set[str]()
    for found in elements(path, PIECES | NOT_READ | SETTINGS, query.job):
        element, feature = found.element, _feature(found)
        if element.tag == "CoordinateSystem":
            code = element.get("epsgCode", "").strip().upper().removeprefix("EPSG:")
            contents.crs = element.get("ogcWktCode") or (code.strip("0") and f"EPSG:{code}")
        elif element.tag in SETTINGS:
            contents.units = stated_units(element.attrib)
        elif element.tag in NOT_READ:
            query.skipped[element.tag] += _is_in_layer(found, query.layer)
        elif feature is not None and _is_texture(feature):
            query.skipped["texture polygon[s]"] += _is_in_layer(found, query.layer)
        elif feature is not None:
            names |= _layers(found)
            if _is_in_layer(found, query.layer):
                contents.kinds.add(feature.tag)
                contents.point_names.update(points_named(element))
    if query.layer and not contents.kinds and not query.skipped["texture polygon[s]"]:
        raise no_such_layer(query.layer, names)
    return contents


def _feature(found: Found) -> Element | None:
    return next((each for each in reversed(found.ancestors) if each.tag in KINDS), None)


def _is_texture(feature: Element) -> bool:
    """LandXML 2.0 lists among a surface's boundaries the areas that a viewer is to paint."""
    return feature.get("bndType") == "texture"


def _layers(found: Found) -> set[str]:
    """The kind of its feature, and the names of all that it lies in."""
    names = {each.get("name", "") for each in found.ancestors}
    return (names | {KINDS.get(each.tag, "") for each in found.ancestors}) - {""}


def _is_in_layer(found: Found, layer: str | None) -> bool:
    return layer is None or layer.casefold() in map(str.casefold, _layers(found))


def _vertices(
    pieces: Iterable[Found], points: dict[str, Element], sagitta: float, query: Query
) -> Iterator[Array]:
    for found in (each for each in pieces if _is_in_layer(each, query.layer)):
        query.job.stop_if_cancelled()
        if len(xyz := vertices_of(found.element, points, sagitta, query.allowance)):
            query.allowance.take(len(xyz) - 1)
            surfaces = (each.get("desc", "") for each in found.ancestors if each.tag == "Surface")
            yield xyz + (recorded_in(next(surfaces, "")) or 0)


def _chains(pieces: Iterable[Array], gap: float) -> Iterator[Array]:
    """Joins pieces that follow on each other."""
    chain: list[Array] = []
    for xyz in pieces:
        if chain and np.allclose(xyz[0], chain[-1][-1], 0, gap, equal_nan=True):
            chain += [xyz[1:]] * (len(xyz) > 1)
            continue
        if chain:
            yield np.concatenate(chain)
        chain = [xyz]
    if chain:
        yield np.concatenate(chain)


def _role(feature: Element, xyz: Array) -> Role:
    if feature.tag == "Boundary":
        return Role.VOID if feature.get("bndType") == "void" else Role.SHELL
    is_closed = (xyz[0, :2] == xyz[-1, :2]).all()
    return Role.SHELL if feature.tag == "Parcel" and is_closed else Role.LINE
