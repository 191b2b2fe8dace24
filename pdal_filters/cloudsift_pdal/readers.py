"""The start of a generated pipeline: stages that give PDAL what the command would read."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cloudsift.cloud import COLOUR, Cloud
from cloudsift.core.columns import exceeds_float
from cloudsift.core.crs import has_heights
from cloudsift.core.job import Job
from cloudsift.core.naming import plain
from cloudsift.formats import files
from cloudsift.formats.las.attributes import outline
from cloudsift.formats.las.counts import read_header
from cloudsift.formats.las.crs import system_of
from cloudsift.formats.las.dimensions import places
from cloudsift.formats.las.extra_bytes import HAS_NO_DATA, extras_of
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.meaning import FLAGS, is_known, meanings, respelled, respelled_notes
from cloudsift.formats.source import PlainTable, Source, is_portable, portably_named
from cloudsift.operations.spelling import Stage, python_stage, typed
from cloudsift_pdal.dimensions import AXES

LAS_FORMATS = (0, 1, 2, 3, 6, 7, 8)  # PDAL has none with waveforms
CASELESS = (*AXES, *COLOUR, "Intensity", "Classification")  # every PDAL knows them, in any case
PCD_FIELDS = {*"xyz", "intensity", "classification", "normal_x", "normal_y", "normal_z"}


@dataclass(frozen=True)
class Input:
    path: Path
    stages: list[Stage]
    cloud: Cloud
    """With its attributes named as the dimensions are after `stages`."""
    header: LasHeader | None = None
    forwarded: bool = False
    """Whether writers.las can take all it needs from the reader. `cloud` then has no points."""


def input_of(path: Path, columns: str | None, to_las: bool, notes: list[str]) -> Input:
    header = read_header(path) if path.suffix.lower() in files.LAS_SUFFIXES else None
    if header is not None and to_las and _pdal_reads(header) and not system_of(header).geo_keys:
        notes += system_of(header).notes
        cloud = outline(header, path.name)
        return Input(path, [_las_reader(path, cloud)], cloud, header, forwarded=True)
    source = files.read(path, Job(), columns)
    notes += source.notes
    if source.only_here:
        notes.append(f"PDAL cannot carry {'; '.join(source.only_here)}")
    if header is not None and _pdal_reads(header):
        flags = [typed(flag, "uint8") for flag in FLAGS if flag in source.cloud.loaders]
        unpack = python_stage("unpack", {"point_format": header.point_format}, flags)
        return Input(path, [_las_reader(path, source.cloud), unpack], source.cloud, header)
    table = source.plain_table
    if table is not None and _pdal_reads_table(table, source.cloud):
        return Input(path, _table_stages(path, table), source.cloud)
    return replace(_loaded(path, source, columns, notes), header=header)


def has_units_apart(cloud: Cloud) -> bool:
    """Whether the file states units that its CRS does not have. PDAL would miss those."""
    if cloud.units is None:
        return False
    # PDAL takes a vertical datum's code for heights in metres, whatever unit the keys give.
    has_own_heights = not cloud.crs.startswith("EPSG:") and has_heights(cloud.crs)
    return (has_own_heights and cloud.units.up != 1) or cloud.wkt() != replace(
        cloud, units=None
    ).wkt()


def _pdal_reads(header: LasHeader) -> bool:
    standard = {plain(name) for name in (*AXES, *places(header.point_format))}
    if header.minor > 4 or header.notes or header.point_format not in LAS_FORMATS:
        return False
    return all(
        extra.is_one_number
        and not extra.options & HAS_NO_DATA
        and is_portable(extra.name)
        and plain(extra.name) not in standard
        for extra in extras_of(header)
    )


def _las_reader(path: Path, cloud: Cloud) -> Stage:
    """Without use_eb_vlr, extra bytes are passed over before LAS 1.4."""
    reader: Stage = {"type": "readers.las", "filename": str(path), "use_eb_vlr": True}
    if has_units_apart(cloud) and not cloud.geo_keys:
        reader["override_srs"] = cloud.wkt()
    return reader


def _pdal_reads_table(table: PlainTable, cloud: Cloud) -> bool:
    values = [cloud.xyz, *(load() for load in cloud.loaders.values())]
    return (
        all(map(is_portable, [*table.names, *cloud.loaders]))
        and (table.is_text or not table.sizes or _pdal_reads_binary_pcd(table))
        and len({name.lower() for name in table.names}) == len(table.names)
        and not any(each.dtype.kind in "iu" and each.itemsize == 8 for each in values)
        and not (table.is_text and any(not np.isfinite(each).all() for each in values))
    )


def _pdal_reads_binary_pcd(table: PlainTable) -> bool:
    """It zeroes fields that it does not know, and 2.2 takes any value for four bytes."""
    return table.sizes == {4} and {*map(str.lower, table.names)} <= PCD_FIELDS


def _table_stages(path: Path, table: PlainTable) -> list[Stage]:
    kind, names = path.suffix.lower()[1:], table.names
    reader: Stage = {"type": f"readers.{kind}", "filename": str(path)}
    if kind not in ("ply", "pcd"):
        reader |= {"type": "readers.text", "header": table.separator.join(names)}
        if table.separator != "\t":  # as an option it would be trimmed away; the header shows it
            reader["separator"] = table.separator
        return [reader | {"skip": table.lines_above}]
    renamed = [
        f"{own.upper() if kind == 'pcd' else own}=>{name}"
        for own, name in zip(names, meanings(names), strict=True)
        if not (name in CASELESS and own.lower() == name.lower())
        and name != (own.upper() if kind == "pcd" else own)
    ]
    return [reader, *[{"type": "filters.ferry", "dimensions": ", ".join(renamed)}] * bool(renamed)]


def _loaded(path: Path, source: Source, columns: str | None, notes: list[str]) -> Input:
    """Blank points, which a stage fills through cloudsift's own reader."""
    cloud = source.cloud
    notes.append(f"PDAL's reader would lose part of {path.name}, so a cloudsift stage reads it")
    loaded = {name: load() for name, load in cloud.loaders.items()}
    if text := [name for name, each in loaded.items() if each.dtype.kind not in "biuf"]:
        notes.append(f"PDAL cannot carry text: {', '.join(text)} not written")
    loaded = {name: each for name, each in loaded.items() if name not in text}
    notes += respelled_notes(respelled(cloud))
    notes += [
        f"PDAL's own type for {name} rounds it to 53 bits"
        for name, each in loaded.items()
        if is_known(name) and exceeds_float(each)
    ]
    values = portably_named(loaded, notes, longest=32)
    dimensions = dict(zip(values, loaded, strict=True))
    blank: Stage = {"type": "readers.faux", "mode": "constant", "count": len(cloud)}
    if wkt := cloud.wkt():
        blank["override_srs"] = wkt
    pdalargs = {"file": str(path), "dimensions": dimensions} | (
        {"columns": columns} if columns else {}
    )
    added = [typed(name, each.dtype.name) for name, each in values.items()]
    return Input(
        path,
        [blank, python_stage("load", pdalargs, added)],
        replace(cloud, loaders={}).with_attributes(values),
    )
