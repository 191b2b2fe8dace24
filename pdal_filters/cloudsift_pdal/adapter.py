"""The function that `filters.python` calls."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, MutableMapping
from functools import partial
from typing import TYPE_CHECKING, Any

from cloudsift.errors import CloudsiftError, ParameterError
from cloudsift.operations.catalog import of_verb
from cloudsift.operations.declaration import Operation
from cloudsift_pdal.arguments import select
from cloudsift_pdal.isolation import import_pyproj_apart
from cloudsift_pdal.pipelines import dimension, needs_marking

if TYPE_CHECKING:
    from cloudsift.core.arrays import Array
    from cloudsift.result import Result

    Dimensions = dict[str, Array]

AXES = ("X", "Y", "Z")


def stage(verb: str, scope: MutableMapping[str, Any]) -> Callable[[Dimensions, Dimensions], bool]:
    """The stage's function. `scope` is its source's `globals()`, where PDAL puts `pdalargs`."""
    of_verb(verb)

    def run(ins: Dimensions, outs: Dimensions) -> bool:
        try:
            result = _run(verb, scope, ins, outs)
        except CloudsiftError as error:  # PDAL prints the traceback, so keep it short
            raise type(error)(f"cloudsift: {error}") from None
        for note in result.notes:
            sys.stderr.write(f"cloudsift: warning: {note}\n")
        scope["out_metadata"] = {
            "name": "cloudsift",
            "type": "json",
            "value": json.dumps(result.summary()),
        }
        return True

    return run


def _run(verb: str, scope: MutableMapping[str, Any], ins: Dimensions, outs: Dimensions) -> Result:
    operation, given = select(verb, scope.get("pdalargs"))
    _check_layout(operation, given, ins)
    import_pyproj_apart()

    import numpy as np

    from cloudsift.cloud import Cloud
    from cloudsift.running.option_files import run_with_files

    xyz = np.stack([ins[axis] for axis in AXES], axis=1, dtype=np.float64)
    # Attributes are copied, since PDAL frees its arrays after the call.
    loaders: dict[str, Callable[[], Array]] = {
        name: partial(np.array, ins[name]) for name in ins if name not in AXES
    }
    if "Withheld" not in ins and "Classification" in ins:
        loaders |= _unpacked_flags(ins)
    result = run_with_files(operation, Cloud(xyz, loaders, crs=_crs(scope)), given)
    if result.drops_points:
        outs["Mask"] = np.zeros(len(xyz), np.bool_)
        outs["Mask"][result.indices] = True
        return result
    changed = dict(result.fields)
    if "KeyPoint" in changed and "Withheld" not in ins:  # older PDAL packs the flags, by LAS format
        for name, bit in (("Classification", 64), ("ClassFlags", 2)):
            if name in ins and (name == "ClassFlags" or "ClassFlags" not in ins):
                flag = changed["KeyPoint"] * np.uint8(bit)
                changed[name] = ins[name] & np.uint8(255 - bit) | flag
    if result.positions is not None:
        xyz[result.indices] = result.positions
        changed.update(zip(AXES, xyz.T, strict=True))
    for name, values in changed.items():  # PDAL checks neither strides nor length
        outs[name] = np.ascontiguousarray(values, ins[name].dtype)
    return result


def _unpacked_flags(ins: Dimensions) -> dict[str, Callable[[], Array]]:
    """Older PDAL leaves the withheld flag in ClassFlags or, for formats 0 to 5, in the class."""
    if "ClassFlags" in ins:
        return {"Withheld": lambda: ins["ClassFlags"] >> 2 & 1}
    classes = ins["Classification"]
    return {"Withheld": lambda: classes >> 7, "Classification": lambda: classes & 31}


def _crs(scope: MutableMapping[str, Any]) -> str:
    described = scope.get("spatialreference")
    described = described.get("srs", described) if isinstance(described, dict) else {}
    return str(described.get("compoundwkt") or described.get("wkt") or "")


def _check_layout(operation: Operation, given: dict[str, Any], ins: Dimensions) -> None:
    if needs_marking(operation, given):
        raise ParameterError(
            'PDAL cannot drop and change points in one stage: add "mark": true, and follow with '
            "filters.range on Keep[1:1], as `cloudsift pipeline` shows"
        )
    fields = operation.fields(given)
    if any(field.name not in ins for field in fields):
        wanted = json.dumps([dimension(field) for field in fields])
        raise ParameterError(f'the stage needs "add_dimension": {wanted}')
    for field in fields:
        if field.dtype.startswith("float") and ins[field.name].dtype.kind != "f":
            raise ParameterError(f'{field.name} holds fractions: add it as "{dimension(field)}"')
