"""The linework that an option names, in the cloud's coordinates."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.extras import require
from cloudsift.core.linework import Linework
from cloudsift.core.units import Units
from cloudsift.errors import FileError, ParameterError
from cloudsift.formats.output import reading
from cloudsift.formats.vectors import limits
from cloudsift.formats.vectors.arcs import NOT_FINITE
from cloudsift.formats.vectors.areas import enclosed_area
from cloudsift.formats.vectors.dxf.drawing import read_dxf
from cloudsift.formats.vectors.geometries import from_object, line_strings
from cloudsift.formats.vectors.gis.layers import read_gis
from cloudsift.formats.vectors.landxml.features import read_landxml
from cloudsift.formats.vectors.limits import Allowance
from cloudsift.formats.vectors.lines import Layer, Lines, Query, Role
from cloudsift.formats.vectors.placing import (
    System,
    doubt_about_unit,
    in_system_of_cloud,
    system_of_cloud,
)
from cloudsift.formats.vectors.sources import DXF, LANDXML, SUFFIXES, split_source

LARGEST_COORDINATE = 1e30
METRES_PER_DEGREE = 111_000
NOT_LOCAL = re.compile(r"[/\\]+vsi|.*\w\w://|[A-Za-z]\w+:|\s*[<{]")


def load_linework(
    sources: Sequence[Any], option: str, outline: Cloud, units: Units | None, notes: list[str]
) -> Linework:
    """`option` is "breaklines" or "boundary". `outline` and `units` are the cloud's.

    A source is "FILE" or "FILE:LAYER", an array that is one line, or a shapely geometry.
    """
    require("shapely")
    cloud = system_of_cloud(outline.crs, units or outline.units)
    across = cloud.units.across if cloud.units else 1.0
    millimetre = 0.001 / (across * METRES_PER_DEGREE if cloud.in_degrees else across)
    allowance, parts, names = Allowance(limits.MOST_SEGMENTS), list[Lines](), list[str]()
    files = [os.fspath(each) for each in sources if isinstance(each, str | os.PathLike)]
    objects = [each for each in sources if not isinstance(each, str | os.PathLike)]
    with np.errstate(all="ignore"):  # what is not finite is refused afterwards
        for text in files:
            path, layer = split_source(text)
            query = Query(option, layer, allowance, millimetre)
            names.append(path.name + (f":{layer}" if layer else ""))
            parts.append(_from_file(path, text, query, cloud))
            notes += [f"{names[-1]}: {note}" for note in dict.fromkeys(query.notes)]
        if objects:
            query = Query(option, None, allowance, millimetre)
            names.append(option)
            with _as_option(option):
                layers = _usable([Layer(from_object(each, query)) for each in objects], query)
            parts += [each.lines for each in layers]
            notes += [f"{option}: {note}" for note in dict.fromkeys(query.notes)]
    if not parts:
        raise ParameterError(f"{option} has no lines")
    lines, name = Lines.joined(parts), ", ".join(dict.fromkeys(names))
    if option != "boundary":
        return Linework(line_strings(lines, 3 if np.isfinite(lines.xyz[:, 2]).any() else 2), name)
    own: list[str] = []
    try:
        area = enclosed_area(lines, millimetre, own)
    except (FileError, require("shapely").errors.ShapelyError) as error:
        raise (ParameterError if name == option else FileError)(f"{name}: {error}") from None
    notes += [f"{name}: {note}" for note in own]
    return Linework(np.array([area], object), name)


@contextmanager
def _as_option(option: str) -> Iterator[None]:
    try:
        yield
    except FileError as error:
        raise ParameterError(f"{option}: {error}") from None


def _from_file(path: Path, text: str, query: Query, cloud: System) -> Lines:
    if (not os.path.isfile(path) and NOT_LOCAL.match(text)) or str(path).startswith("/vsi"):
        raise FileError(f"{query.option} must be a local file, and no address or connection")
    with reading(path):
        size = path.stat().st_size
        if not path.is_file():
            raise FileError("it is not a file")
        if path.suffix.lower() not in SUFFIXES:
            raise FileError(f"lines are read from {', '.join(SUFFIXES)}")
        if not size:
            raise FileError("it is empty")
        layers = [
            _without_zero_heights(each, query.notes)
            for each in _usable(_layers(path, query, cloud), query)
        ]
        return Lines.joined(
            replace(each.lines, xyz=in_system_of_cloud(each, cloud, query.notes)) for each in layers
        )


def _layers(path: Path, query: Query, cloud: System) -> list[Layer]:
    if path.suffix.lower() in LANDXML:
        return read_landxml(path, query)
    if path.suffix.lower() not in DXF:
        return read_gis(path, query)
    left, layers = query.allowance.left, read_dxf(path, query)
    if not (doubt := doubt_about_unit(layers[0], cloud)):
        return layers
    query.notes.append(doubt)
    if layers[0].units and 0.001 / layers[0].units.across < 2 * query.millimetre:
        return [replace(layers[0], units=None)]
    query.allowance.left = left  # its arcs were flattened too coarsely for the true unit
    query.skipped.clear()
    return read_dxf(path, query, trusts_unit=False)


def _usable(layers: list[Layer], query: Query) -> list[Layer]:
    """Those with lines, each of which has a length. There is at least one."""
    usable = []
    for layer in layers:
        lines = layer.lines.subset(layer.lines.sizes > 0)
        sizes = np.abs(lines.xyz)
        if not (sizes[:, :2] < LARGEST_COORDINATE).all() or (sizes >= LARGEST_COORDINATE).any():
            raise FileError(NOT_FINITE)
        owners = lines.line_of_vertex
        moves = (lines.xyz[:, :2] != lines.xyz[lines.starts[owners], :2]).any(axis=1)
        has_length = np.bincount(owners[moves], minlength=len(lines.sizes)) > 0
        shells = np.maximum.accumulate(np.arange(len(has_length)) * (lines.roles != Role.HOLE))
        has_length &= has_length[shells]  # or its holes would pass to another
        query.skipped["lines without a length in plan"] += int((~has_length).sum())
        usable += [replace(layer, lines=lines.subset(has_length))] * bool(has_length.any())
    skipped = ", ".join(f"{count:,} {kind}" for kind, count in sorted((+query.skipped).items()))
    if not usable:
        holder = f"its layer '{query.layer}'" if query.layer else "it"
        raise FileError(f"{holder} has no lines or polygons" + f", only {skipped}" * bool(skipped))
    query.notes += [f"skipped {skipped}"] * bool(skipped)
    return usable


def _without_zero_heights(layer: Layer, notes: list[str]) -> Layer:
    """A layer whose type has a z gets zeros from a program that knows no heights."""
    heights = layer.lines.xyz[:, 2]
    at_zero = np.logical_and.reduceat(heights == 0, layer.lines.starts)
    if not at_zero.any():
        return layer
    if np.nan_to_num(heights).any():  # then 0 may be a shoreline's
        notes.append(f"{at_zero.sum():,} of its lines have the height 0, and are held there")
        return layer
    notes.append("all its heights are 0, so it is taken to have none")
    return replace(layer, lines=replace(layer.lines, xyz=layer.lines.xyz * [1, 1, np.nan]))
