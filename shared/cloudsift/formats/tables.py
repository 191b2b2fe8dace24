"""Clouds from named columns in memory: structured arrays, data frames and mappings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.columns import Loader, as_text, held, loader_of
from cloudsift.core.naming import plain
from cloudsift.errors import CloudError
from cloudsift.formats.meaning import AXES, FLAGS, is_known, meanings
from cloudsift.formats.text.titles import LITERAL, RASTER_LABELS, UNSURE, Titles, is_label


def columns_of(table: Any, label: str) -> dict[str, Loader] | None:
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
    first = next(iter(columns.values()))()
    for name, load in columns.items():
        if (values := load()).ndim != 1 or len(values) != len(first):
            raise CloudError(
                f"{label} must have one value for each point in each column, "
                f"but {name} has shape {values.shape}"
            )
    return columns


def _numbers_or_text(column: Any) -> Loader:
    load = loader_of(column)
    return load if load().dtype.kind in "biufO" else loader_of(as_text(load))


def cloud_of_table(columns: dict[str, Loader], label: str) -> Cloud:
    """Coordinates go by their names; a column that is left over stands in for one that has none."""
    if "bit_fields" in columns:
        raise CloudError(f"{label} holds raw LAS records, without their scale: pass the LasData")
    axes, is_sure = _axes(columns, label)
    xyz = np.empty((len(columns[axes[0]]()), 3))
    for at, title in enumerate(axes):
        try:
            xyz[:, at] = columns[title]()
        except (TypeError, ValueError):
            raise CloudError(f"column {title} of {label} does not hold numbers") from None
    others = {name: held(load) for name, load in columns.items() if name not in axes}
    named = dict(zip(meanings([*AXES, *others])[3:], others.values(), strict=True))
    depth = axes[2] if Titles.of(axes[2:]).z_is_depth else ""
    cloud = Cloud(xyz, depth=depth).with_attributes(named)
    if not is_sure:
        used = ", ".join(f"{axis} from '{title}'" for axis, title in zip("xyz", axes, strict=True))
        cloud = replace(cloud, guesses=(f"it took {used}; if that is wrong, rename the columns",))
    if "Omit" in columns:  # PDAL's mark on the invalid records of an E57 file
        xyz[columns["Omit"]() != 0] = np.nan
    if "ClassFlags" in columns and not cloud.spelling("Withheld"):  # PDAL before 2.6 packs them
        packed = columns["ClassFlags"]().astype(np.uint8)
        cloud = cloud.with_attributes({flag: packed >> at & 1 for at, flag in enumerate(FLAGS)})
    return cloud


def _axes(columns: dict[str, Loader], label: str) -> tuple[list[str], bool]:
    """The names of the columns of x, y and z, and whether that was no guess."""
    names = list(columns)
    usual = dict(zip(meanings(names), names, strict=True))
    if set(AXES) <= usual.keys():
        return [usual[axis] for axis in AXES], True
    titles = Titles.of(names)
    found = {axis: names[at] for axis, at in titles.places.items()}
    if len(names) == 3 and [each.merit < LITERAL for each in titles.chosen.values()] == [True]:
        found = {}  # one word says too little, as the h of h, w, d
    free = [name for name in names if name not in found.values()]
    if len(names) > 3:
        free = [
            name
            for name in free
            if columns[name]().dtype.kind in "iuf"
            and not (is_label(name) or plain(name) in RASTER_LABELS)
        ]
    missing = [axis for axis in AXES if axis not in found]
    has_lone_height = missing == ["Z"] and len(free) == 1 and not is_known(meanings(free)[0])
    if missing and len(names) != 3 and not has_lone_height:
        raise CloudError(f"{label} has no column {missing[0].lower()}; it has {', '.join(names)}")
    found |= zip(missing, free, strict=False)
    is_sure = not titles.chosen or (titles.merit > UNSURE and not titles.had_choice)
    return [found[axis] for axis in AXES], is_sure
