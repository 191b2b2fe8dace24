"""Clouds that remember their file, so that what the caller left alone is written back as it was."""

import copy
from dataclasses import replace
from pathlib import Path

import numpy as np

from cloudsift.cloud import Cloud, Provenance
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.naming import plain
from cloudsift.errors import CloudError
from cloudsift.formats import files
from cloudsift.formats.las.dimensions import places
from cloudsift.formats.las.extra_bytes import TYPES
from cloudsift.formats.las.source import LasSource
from cloudsift.formats.las.times import ADJUSTED, offset_of
from cloudsift.formats.meaning import is_known, meaning, respelled, respelled_notes, storable
from cloudsift.formats.output import type_of
from cloudsift.formats.source import Edit, Source, is_portable
from cloudsift.operations.catalog import OPERATIONS

OWN_FIELDS = {(each.name, each.dtype) for operation in OPERATIONS for each in operation.writes}
"""Every format can add these to its records."""


def read(path: Path, job: Job, columns: str | None = None) -> Cloud:
    return traced(files.read(path.absolute(), job, columns), path.absolute())


def noting_spellings(cloud: Cloud) -> Cloud:
    """For a caller who may look at the attributes, and would not see what their numbers hide."""
    assert cloud.provenance is not None
    notes = [
        f"attributes has {name} as numbers; as_typed('{name}') keeps values such as {cell}"
        for name, cell in respelled(cloud).items()
    ]
    return replace(cloud, provenance=replace(cloud.provenance, notes=(*cloud.notes, *notes)))


def traced(source: Source, path: Path | None = None) -> Cloud:
    if path is None:
        source.suffixes = files.suffixes_of(Path("in memory.las"))
    cloud = source.cloud
    provenance = Provenance(source, cloud.loaders, path, _stamp(path), tuple(source.notes))
    return replace(cloud, provenance=provenance)


def write(cloud: Cloud, path: Path, job: Job) -> list[str]:
    """Returns warnings."""
    files.check_writable(path)
    cloud = _with_usual_names(cloud)
    if (provenance := cloud.provenance) is None:
        return files.create(cloud, path, job)
    source: Source = copy.copy(provenance.source)
    source.notes = []  # of this write alone
    if type_of(path) not in source.suffixes:
        return files.create(cloud, path, job) + files.not_carried_note(source.only_here, path)
    edit = _edit(cloud, provenance)
    if not (obstacle := _obstacle(cloud, provenance, edit)):
        source.cloud = replace(source.cloud, units=cloud.units)
        files.write(source, path, edit, job)
        added = replace(cloud, loaders={name: cloud.loaders[name] for name in edit.fields})
        lost = respelled_notes(respelled(added)) if isinstance(source, LasSource) else []
        return source.notes + lost + _rounding_note(source, edit)
    notes = [f"{path.name} has a new header and new records, since {obstacle}"]
    if isinstance(source, LasSource):
        return notes + files.create(cloud, path, job, source.header)
    return notes + files.create(cloud, path, job) + files.not_carried_note(source.only_here, path)


def _with_usual_names(cloud: Cloud) -> Cloud:
    """So that a caller's `classification` goes into the format's own field."""
    changed, source = cloud.changed(), cloud.provenance.source.cloud if cloud.provenance else None
    loaders = {}
    for name, load in cloud.loaders.items():
        if name in changed:
            usual = meaning(name) if plain(meaning(name)) == plain(name) else name
            usual = (source.spelling(usual) if source is not None else None) or usual
            if usual != name and (usual in cloud.loaders or usual in loaders):
                raise CloudError(f"the attributes {name} and {usual} mean the same: rename one")
            name = usual
        loaders[name] = load
    return replace(cloud, loaders=loaders)


def _edit(cloud: Cloud, provenance: Provenance) -> Edit:
    """What makes the cloud of its file's points."""
    xyz = provenance.source.cloud.xyz
    rows = np.arange(len(xyz)) if provenance.rows is None else provenance.rows
    fields = {name: cloud.loaders[name]() for name in cloud.changed()}
    fields = {name: storable(each) if each.itemsize <= 8 else each for name, each in fields.items()}
    has_moved = not np.array_equal(cloud.xyz, xyz[rows], equal_nan=True)
    return Edit(rows, fields, cloud.xyz if has_moved else None)


def _obstacle(cloud: Cloud, provenance: Provenance, edit: Edit) -> str:
    """Why the file's own records cannot take the edit, if they cannot."""
    source: Source = provenance.source
    original = source.cloud
    if (cloud.crs, cloud.geo_keys, cloud.depth) != (
        original.crs,
        original.geo_keys,
        original.depth,
    ):
        return "the coordinate system has changed"
    if removed := [name for name in original.loaders if name not in cloud.loaders]:
        return f"{removed[0]} was removed"
    if edit.positions is not None and not _holds_positions(source, edit.positions):
        return "the points have moved"
    for name, values in edit.fields.items():
        if not _holds_field(source, name, values):
            return f"the old ones cannot take {name}"
    if not isinstance(source, LasSource) and (np.diff(edit.indices) <= 0).any():
        return "the points are in another order"
    if ".e57" in source.suffixes and _stamp(provenance.path) != provenance.stamp:
        return f"{original.name} has changed or gone"  # its records are copied from the file
    return ""


def _holds_positions(source: Source, positions: Array) -> bool:
    """Within the file's extent, as centroids are, they have the precision that it has."""
    if not np.isfinite(positions).all():
        return False
    xyz = source.cloud.xyz
    slack = 4 * np.spacing(np.nanmax(np.abs(xyz), initial=0))
    low, high = np.nanmin(xyz, axis=0, initial=np.inf), np.nanmax(xyz, axis=0, initial=-np.inf)
    is_within = bool(((low - slack <= positions) & (positions <= high + slack)).all())
    return is_within or _is_on_steps(source, positions)


def _is_on_steps(source: Source, positions: Array) -> bool:
    from cloudsift.formats.las.create import holds

    return isinstance(source, LasSource) and holds(source.header, positions)


def _holds_field(source: Source, name: str, values: Array) -> bool:
    if not isinstance(source, LasSource):
        return (name, str(values.dtype)) in OWN_FIELDS
    if values.dtype.newbyteorder("<") not in map(np.dtype, TYPES):
        return False
    if name == "GpsTime" and offset_of(source.header) not in (None, ADJUSTED):
        return False  # the cloud's times count from another moment than the records'
    if name in places(source.header.point_format):
        from cloudsift.formats.las.create import fits

        return fits(values, name, source.header)
    is_extra = name in source.cloud.loaders or not is_known(name)  # colour needs another format
    return is_extra and is_portable(name, spaces=True) and len(name) <= 32


def _rounding_note(source: Source, edit: Edit) -> list[str]:
    if not isinstance(source, LasSource) or edit.positions is None:
        return []
    note = f"moved points were rounded to the file's step of {max(source.header['scale']):g}"
    return [] if _is_on_steps(source, edit.positions) else [note]


def _stamp(path: Path | None) -> tuple[int, int] | None:
    if path is None or not path.exists():
        return None
    return path.stat().st_size, path.stat().st_mtime_ns
