"""A cloud of another format into LAS, a piece at a time.

The layout depends on the values: their range, their decimals, their depth of colour. A few telling
points from each piece decide all that as the whole cloud would, and go along with every piece.
"""

from dataclasses import replace

import numpy as np

from cloudsift.cloud import Cloud, concatenated
from cloudsift.core.arrays import Array
from cloudsift.formats.depths import as_heights
from cloudsift.formats.las.create import NewLas
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.meaning import MOST_DECIMALS, decimals


def telling_points(cloud: Cloud) -> Cloud:
    """Its coordinates are finite."""
    values = {name: load() for name, load in cloud.loaders.items()}
    rows: set[int] = set()
    for number, each in enumerate((*cloud.xyz.T, *values.values()) if len(cloud) else ()):
        if each.dtype.kind in "biuf":
            rows.update(_telling_rows(each, is_axis=number < 3))
    chosen = np.array(sorted(rows), np.intp)
    few = replace(cloud, xyz=cloud.xyz[chosen], loaders={})
    return few.with_attributes({name: each[chosen] for name, each in values.items()})


def header_for(telling: Cloud, notes: list[str]) -> LasHeader:
    return NewLas.of(as_heights(telling, notes), notes, None).widening().header


def records_of(cloud: Cloud, telling: Cloud) -> Array:
    both = as_heights(concatenated([telling, cloud]), [])
    return NewLas.of(both, [], None).records(both.xyz, slice(len(telling), None))


def _telling_rows(values: Array, is_axis: bool) -> list[int]:
    rows = [values.argmin(), values.argmax()]  # the first NaN, if there is one
    if values.dtype.kind == "f":
        finite = np.isfinite(values)
        rows += [
            np.where(finite, values, np.inf).argmin(),
            np.where(finite, values, -np.inf).argmax(),
        ]
        rows += [np.isposinf(values).argmax(), np.isneginf(values).argmax()]
        known, needed = np.where(finite, values, 0), decimals(values) if is_axis else 1
        for places in range(MOST_DECIMALS + 1 if needed is None else needed):
            with np.errstate(over="ignore", invalid="ignore"):
                rows.append(np.abs(np.round(known, places) - known).argmax())
    return [int(row) for row in rows]
