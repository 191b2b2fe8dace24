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
from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.linework import Draped, Linework
from cloudsift.core.naming import counted
from cloudsift.core.units import METRES_PER_DEGREE, Units
from cloudsift.core.upright import Upright
from cloudsift.errors import FileError, ParameterError
from cloudsift.formats.output import reading
from cloudsift.formats.vectors import limits
from cloudsift.formats.vectors.arcs import NOT_FINITE
from cloudsift.formats.vectors.areas import enclosed_area, enclosed_polygons, merged_where_unknown
from cloudsift.formats.vectors.dxf.drawing import read_dxf
from cloudsift.formats.vectors.geometries import from_object, line_strings
from cloudsift.formats.vectors.gis.layers import read_gis
from cloudsift.formats.vectors.landxml.features import read_landxml
from cloudsift.formats.vectors.limits import Allowance
from cloudsift.formats.vectors.lines import Layer, Lines, Query, Role
from cloudsift.formats.vectors.placing import (
    System,
    in_system_of_cloud,
    is_on_earth,
    system_of_cloud,
    unit_of,
)
from cloudsift.formats.vectors.sources import DXF, LANDXML, SUFFIXES, split_source
from cloudsift.formats.vectors.standing import Standing

LARGEST_COORDINATE = 1e30
NOT_LOCAL = re.compile(r"[/\\]+vsi|.*\w\w://|[A-Za-z]\w+:|\s*[<{]")


def load_linework(
    sources: Sequence[Any],
    option: str,
    outline: Cloud,
    units: Units | None,
    notes: list[str],
    box: Array | None = None,
    job: Job | None = None,
    upright: Upright | None = None,
) -> Linework:
    """`option` says what they are for. `outline` and what follows it are the cloud's.

    A source is "FILE" or "FILE:LAYER", an array that is one line, or a shapely geometry.
    """
    require("shapely")
    upright, job = upright or Upright(), job or Job()
    standing = Standing(upright, outline.crs, np.zeros(3) if box is None else _middle(box))
    cloud = system_of_cloud(outline.crs, units or outline.units)
    if upright.is_geocentric:  # its upright frame is no coordinate system
        cloud = System.of("", Units.named("m"))
    box = None if box is None else upright.box_around(box)
    across = cloud.units.across if cloud.units else 1.0
    millimetre = 0.001 / (across * METRES_PER_DEGREE if cloud.in_degrees else across)
    allowance, parts, names = Allowance(limits.MOST_SEGMENTS), list[Lines](), list[str]()
    files = [os.fspath(each) for each in sources if isinstance(each, str | os.PathLike)]
    objects = [each for each in sources if not isinstance(each, str | os.PathLike)]
    with np.errstate(all="ignore"):  # what is not finite is refused afterwards
        for text in files:
            path, layer = split_source(text)
            query = Query(option, layer, allowance, millimetre, job)
            names.append(path.name + (f":{layer}" if layer else ""))
            parts.append(_from_file(path, text, query, cloud, box, standing))
            notes += [f"{names[-1]}: {note}" for note in dict.fromkeys(query.notes)]
        if objects:
            query = Query(option, None, allowance, millimetre, job)
            names.append(option)
            with _as_option(option):
                found = (_from_object(each, query, standing) for each in objects)
                layers = _usable([*map(Layer, found)], query)
            parts += [each.lines for each in layers]
            notes += [f"{option}: {note}" for note in dict.fromkeys(query.notes)]
    if not parts:
        raise ParameterError(f"{option} has no lines")
    lines, name = Lines.joined(parts), ", ".join(dict.fromkeys(names))
    if option == "breaklines":
        axes = 3 if np.isfinite(lines.xyz[:, 2]).any() else 2
        return Linework(line_strings(lines, axes, job), name, upright=upright)
    own: list[str] = []
    try:
        areas = _areas(lines, option, millimetre, own, job)
    except (FileError, require("shapely").errors.ShapelyError) as error:
        raise (ParameterError if name == option else FileError)(f"{name}: {error}") from None
    notes += [f"{name}: {note}" for note in own]
    return Linework(areas, name, upright=upright)


def _areas(lines: Lines, option: str, gap: float, notes: list[str], job: Job) -> Array:
    """As `Linework` has them."""
    if option in ("pads", "voids"):
        lines = lines.without_heights(np.ones(len(lines.sizes), np.bool_))
    if option in ("boundary", "voids"):
        return np.array([enclosed_area(lines, gap, notes, job)], object)
    polygons = enclosed_polygons(lines, gap, notes, job)
    return merged_where_unknown(polygons) if option == "water" else polygons


def _middle(box: Array) -> Array:
    return np.nan_to_num(box, posinf=0, neginf=0).mean(axis=0)


@contextmanager
def _as_option(option: str) -> Iterator[None]:
    try:
        yield
    except FileError as error:
        raise ParameterError(f"{option}: {error}") from None


def _from_object(source: Any, query: Query, standing: Standing) -> Lines:
    is_draped = isinstance(source, Draped)
    lines = standing.from_cloud(from_object(source.geometry if is_draped else source, query))
    return lines.without_heights(np.full(len(lines.sizes), is_draped))


def _from_file(
    path: Path, text: str, query: Query, cloud: System, box: Array | None, standing: Standing
) -> Lines:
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
        layers = _usable(_layers(path, query, cloud, box), query)
        return Lines.joined(_stood(each, cloud, standing, query.notes) for each in layers)


def _stood(layer: Layer, cloud: System, standing: Standing, notes: list[str]) -> Lines:
    if standing.upright.is_geocentric and is_on_earth(layer, geodetic := standing.geodetic):
        return standing.from_geodetic(_placed(layer, geodetic, notes))
    return standing.from_drawing(_placed(layer, cloud, notes))


def _layers(path: Path, query: Query, cloud: System, box: Array | None) -> list[Layer]:
    if path.suffix.lower() not in DXF + LANDXML:
        return read_gis(path, query)
    read = read_dxf if path.suffix.lower() in DXF else read_landxml
    left, (layer,) = query.allowance.left, read(path, query)
    units = unit_of(layer, cloud, box, query.notes)
    if units != layer.units and query.sagitta(layer.units) > 2 * query.millimetre:
        # Its arcs were flattened too coarsely for the true unit.
        query.allowance.left, query.trusts_unit = left, False
        query.skipped.clear()
        (layer,) = read(path, query)
    return [replace(layer, units=units)]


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
        query.skipped["line[s] without a length in plan"] += int((~has_length).sum())
        usable += [replace(layer, lines=lines.subset(has_length))] * bool(has_length.any())
    kinds = sorted((+query.skipped).items())
    skipped = ", ".join(counted(count, f"[n] {kind}") for kind, count in kinds)
    if not usable:
        holder = f"its layer '{query.layer}'" if query.layer else "it"
        raise FileError(f"{holder} has no lines or polygons" + f", only {skipped}" * bool(skipped))
    query.notes += [f"skipped {skipped}"] * bool(skipped)
    return usable


def _placed(layer: Layer, cloud: System, notes: list[str]) -> Lines:
    """In the cloud's system. Whether a line at 0 has heights is mostly left for the ground to show.

    It cannot where the whole layer is at 0, as one of a type with z is from a program that knows no
    heights, or where a change of datum moves the 0.
    """
    lines = layer.lines
    if lines.at_zero.any() and not np.nan_to_num(lines.xyz[:, 2]).any():
        notes.append("all its heights are 0, so it is taken to have none")
        lines = lines.without_heights(lines.at_zero)
    placed = replace(lines, xyz=in_system_of_cloud(replace(layer, lines=lines), cloud, notes))
    if (moved := lines.at_zero & ~placed.at_zero).any():
        notes.append(
            counted(
                moved.sum(), "[n] of its lines [is|are] at 0, and [is|are] taken to have no heights"
            )
        )
    return placed.without_heights(moved)
