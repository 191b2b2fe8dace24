"""Clouds from named columns in memory: structured arrays, data frames and mappings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud, as_points
from cloudsift.core.arrays import Array
from cloudsift.core.naming import own_spelling
from cloudsift.errors import CloudError
from cloudsift.formats.meaning import AXES, FLAGS, cloud_of, meanings


def columns_of(table: Any, label: str) -> dict[str, Array] | None:
    """None if it is no table. No library of data frames is imported."""
    if isinstance(table, Mapping):
        names = list(table)
    elif isinstance(table, np.ndarray):
        names = list(table.dtype.names or ())
    else:  # Arrow's `columns` are the values
        names = list(getattr(table, "column_names", getattr(table, "columns", ())))
    if not names:
        return None
    if len(set(map(str, names))) < len(names):
        raise CloudError(f"{label} has two columns of one name: {', '.join(map(str, names))}")
    columns = {str(name): _numbers_or_text(table[name]) for name in names}
    first, *_ = columns.values()
    for name, values in columns.items():
        if values.ndim != 1 or len(values) != len(first):
            raise CloudError(
                f"{label} must have one value for each point in each column, "
                f"but {name} has shape {values.shape}"
            )
    return columns


def _numbers_or_text(column: Any) -> Array:
    values = np.asarray(column)
    return values if values.dtype.kind in "biufO" else values.astype(str).astype(object)


def cloud_of_table(columns: dict[str, Array], label: str) -> Cloud:
    """Coordinates go by their names. Three columns with other names are x, y and z in turn."""
    if "bit_fields" in columns:
        raise CloudError(f"{label} holds raw LAS records, without their scale: pass the LasData")
    depth = "" if "Z" in meanings(columns) else own_spelling("depth", columns) or ""
    named = {"Z" if name == depth else name: values for name, values in columns.items()}
    titles = dict(zip(meanings(named), named, strict=True))
    if missing := [axis.lower() for axis in AXES if axis not in titles]:
        if len(columns) == 3:
            return Cloud(as_points(np.stack(list(columns.values()), axis=1), label))
        raise CloudError(f"{label} has no column {missing[0]}; it has {', '.join(columns)}")
    for title in (titles[axis] for axis in AXES):
        try:
            named[title] = np.asarray(named[title], np.float64)
        except (TypeError, ValueError):
            raise CloudError(f"column {title} of {label} does not hold numbers") from None
    cloud = replace(cloud_of(named, ""), depth=depth)
    if "Omit" in named:  # PDAL's mark on the invalid records of an E57 file
        cloud.xyz[named["Omit"] != 0] = np.nan
    if "ClassFlags" in named and not cloud.spelling("Withheld"):  # PDAL before 2.6 packs them
        packed = named["ClassFlags"].astype(np.uint8)
        cloud = cloud.with_attributes({flag: packed >> at & 1 for at, flag in enumerate(FLAGS)})
    return cloud
