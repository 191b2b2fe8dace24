"""Lines from arrays and shapely geometries, and back."""

from collections import Counter
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.columns import unmasked
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.vectors.limits import Allowance
from cloudsift.formats.vectors.lines import STAGE, Lines, Query, Role

POINT, POLYGON, FIRST_COLLECTION = 0, 3, 4  # shapely's type ids; lines and rings are 1 and 2
LINES_PER_STEP = 1 << 16
EXPECTED = "it must be a file's name, a shapely geometry, or an array of shape (n, 2) or (n, 3)"


def from_object(source: Any, query: Query) -> Lines:
    shapely = require("shapely")
    try:
        values = unmasked(source)
        if values.dtype == object and values.size and shapely.is_geometry(values).any():
            return from_geometries(values.reshape(-1), query.allowance, query.skipped)
        if values.ndim != 2 or values.shape[1] not in (2, 3):
            raise FileError(f"{EXPECTED}, not of shape {values.shape}")
        query.allowance.take(max(len(values) - 1, 0))
        xyz = np.full((len(values), 3), np.nan)
        xyz[:, : values.shape[1]] = values
    except (TypeError, ValueError):
        raise FileError(EXPECTED) from None
    if query.wants_areas and len(xyz) and not np.array_equal(xyz[0], xyz[-1], True):
        xyz = np.vstack([xyz, xyz[:1]])
    return Lines.of([xyz], [Role.LINE])


def from_geometries(geometries: Array, allowance: Allowance, skipped: Counter[str]) -> Lines:
    shapely, found = require("shapely"), list[Lines]()
    while len(geometries := geometries[~shapely.is_empty(geometries)]):
        kinds = shapely.get_type_id(geometries)
        skipped["point[s]"] += int((kinds == POINT).sum())
        polygons = geometries[kinds == POLYGON]
        strings = geometries[(kinds > POINT) & (kinds < POLYGON)]
        vertices = sum(int(shapely.get_num_coordinates(each).sum()) for each in (polygons, strings))
        holes = int(shapely.get_num_interior_rings(polygons).sum())
        allowance.take(vertices - len(polygons) - holes - len(strings))
        rings, owners = shapely.get_rings(polygons, return_index=True)
        roles = np.where(np.diff(owners, prepend=-1) > 0, Role.SHELL, Role.HOLE)
        for parts, own in ((strings, np.full(len(strings), Role.LINE)), (rings, roles)):
            xyz = shapely.get_coordinates(parts, include_z=True)
            found.append(Lines(xyz, shapely.get_num_coordinates(parts), own.astype(np.int8)))
        geometries = shapely.get_parts(geometries[kinds >= FIRST_COLLECTION])
    return Lines.joined(found)


def line_strings(lines: Lines, axes: int, job: Job) -> Array:
    found, starts = np.empty(len(lines.sizes), object), np.append(lines.starts, len(lines.xyz))
    for first in range(0, len(found), LINES_PER_STEP):
        job.report(STAGE, first / len(found))
        sizes = lines.sizes[first : first + LINES_PER_STEP]
        xyz = lines.xyz[starts[first] : starts[first + len(sizes)], :axes]
        owners = np.repeat(np.arange(len(sizes)), sizes)
        found[first : first + len(sizes)] = require("shapely").linestrings(xyz, indices=owners)
    return found
