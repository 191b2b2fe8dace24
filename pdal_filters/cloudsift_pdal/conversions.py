"""Stages that stand beside PDAL's readers and writers, for what those cannot do.

Each takes the view and its `pdalargs`, and returns warnings.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats import files
from cloudsift.formats.las.counts import read_header
from cloudsift.formats.las.create import RETURNS, rescaled
from cloudsift.formats.las.crs import system_of
from cloudsift.formats.meaning import FLAGS, OVERLAP_CLASS, colours_at
from cloudsift.formats.output import check_apart
from cloudsift.formats.pcd import packed_colour
from cloudsift_pdal.dimensions import AXES, spelling
from cloudsift_pdal.view import CLASS_BITS, View, legacy_classes


def load(
    view: View, file: str, dimensions: dict[str, str], columns: str | None = None
) -> list[str]:
    """Fill the blank points of readers.faux. `dimensions` gives the attribute for each."""
    cloud = files.read(Path(file), Job(), columns).cloud
    if len(cloud) != len(view.ins["X"]):
        raise FileError(
            f"{file} has changed since this pipeline was made, or is read otherwise now: it has "
            f"{len(cloud):,} points, not {len(view.ins['X']):,}; make the pipeline again"
        )
    view.set(dict(zip(AXES, cloud.xyz.T, strict=True)))
    view.set({dimension: cloud.numbers(name) for dimension, name in dimensions.items()})
    return []


def unpack(view: View, point_format: int) -> list[str]:
    """Give LAS's flags dimensions of their own, as PDAL does from 2.6, and keep class 12."""
    ins = view.ins
    if point_format < 6:
        packed = ins["Classification"] >> CLASS_BITS
        classes = legacy_classes(ins) if "Overlap" in ins else ins["Classification"]
        view.set({"Classification": classes & (1 << CLASS_BITS) - 1})
    else:
        packed = ins.get("ClassFlags", np.zeros_like(ins["Classification"]))
    view.set({flag: ins[flag] | packed >> at & 1 for at, flag in enumerate(FLAGS) if flag in ins})
    return []


def fit(
    view: View,
    format: str,
    misfits: Sequence[str] = (),
    rescale: bool = True,
    overlap: bool = False,
) -> list[str]:
    """Scale and pack attributes as the output's format needs, which PDAL's writers do not.

    With `overlap`, class 12 gets that flag.
    """
    notes: list[str] = []
    ins = view.ins
    if format != "las":
        colours = colours_at(ins, 255, notes)
        view.set({"rgb": packed_colour(colours)} if format == "pcd" else colours)
        return notes
    view.set(rescaled(ins, notes) if rescale else {})
    for name in misfits:
        view.set({f"{name}Value": ins[name], name: np.full(len(ins[name]), name in RETURNS)})
    if overlap:
        ins = ins | {"Overlap": ins["Classification"] == OVERLAP_CLASS}
        view.set({"Overlap": ins["Overlap"]})
    packed = np.zeros(len(ins["X"]), np.uint8)
    for at, flag in enumerate(FLAGS):
        if flag in ins and flag not in misfits:
            packed |= ins[flag].astype(np.uint8) << at
    view.set({"ClassFlags": packed})  # where PDAL before 2.6 looks for them
    return notes


def save(
    view: View,
    file: str,
    dimensions: list[str] | None = None,
    crs: str = "",
    like: str | None = None,
    depth: str = "",
) -> list[str]:
    """Write what PDAL has no writer for, or would round. `like` names a LAS file to follow."""
    cloud = view.cloud(depth)
    if dimensions is None:
        values = {name: load() for name, load in cloud.loaders.items() if name != "ClassFlags"}
    else:
        values = {name: view.ins[spelling(name, view.ins)] for name in dimensions}
    cloud = replace(cloud, loaders={}, crs=cloud.crs or crs).with_attributes(values)
    check_apart(Path(file), map(Path, filter(None, [like])))
    header, notes = read_header(Path(like)) if like else None, list[str]()
    if header is not None and (system := system_of(header)).geo_keys and not view.is_reprojected():
        cloud, notes = system.given_to(cloud), [*system.notes]  # PDAL has at best a guess at them
    return notes + files.create(cloud, Path(file), Job(), like=header)
