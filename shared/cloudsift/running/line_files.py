"""Reading the lines and polygons that options name."""

import os
import pickle
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cloudsift.core.units import METRES, Units
from cloudsift.errors import FileError
from cloudsift.formats.vectors.sources import split_source
from cloudsift.operations.common import lines_among

if TYPE_CHECKING:
    from cloudsift.running.stores import Store


def line_files(given: Mapping[str, Any]) -> list[Path]:
    """A missing one is refused here, before the cloud is read."""
    paths = [split_source(each)[0] for each in _sources(given) if isinstance(each, str)]
    for path in paths:
        if not os.path.exists(path):
            raise FileError(f"cannot read {path}: there is no such local file")
    return paths


def fingerprints(given: Mapping[str, Any]) -> list[Any]:
    """They change when the lines do."""
    files = [[path.stat().st_size, path.stat().st_mtime_ns] for path in line_files(given)]
    return [*files, zlib.crc32(pickle.dumps(_sources(given)))]


def with_lines(given: dict[str, Any], store: "Store", notes: list[str]) -> dict[str, Any]:
    """The options with a `Linework` in place of each list of sources."""
    if not _sources(given):
        return given
    from cloudsift.formats.vectors.loading import load_linework
    from cloudsift.running.water import with_levels_of_returns
    from cloudsift.spatial.geometry.working_frame import upright_of

    loaded, outline, box, job = dict(given), store.outline, store.bounds, store.job
    units = Units.named(given["units"]) if "units" in given else outline.declared_units()
    if "z_units" in given:
        units = replace(units or Units.named("m"), up=METRES[given["z_units"]])
    upright = upright_of(outline, given, notes.append, box)
    for name in lines_among(given):
        own: list[str] = []
        lines = load_linework(given[name], name, outline, units, own, box, job, upright)
        notes += own
        if name == "water":
            lines = with_levels_of_returns(lines, store)
        are_files = all(isinstance(each, str) for each in given[name])
        loaded[name] = replace(
            lines, files=tuple(given[name]) if are_files else (), notes=tuple(own)
        )
    return loaded


def _sources(given: Mapping[str, Any]) -> list[Any]:
    return [each for name in lines_among(given) for each in given[name]]
