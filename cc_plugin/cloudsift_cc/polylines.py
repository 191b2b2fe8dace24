"""CloudCompare's polylines as breaklines, a boundary, water, pads or voids."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pycc

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.linework import Draped
from cloudsift.errors import CloudError
from cloudsift.operations.common import ROLES
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind, Parameter
from cloudsift.operations.plan import Surface

ROLE = "polylines"
HELD, DRAPED, BOUNDARY = "breaklines", "breaklines, draped on the cloud", "boundary"
BOTH = "boundary (the largest closed one) and breaklines"


def within(entity: Any) -> list[Any]:
    """The polyline itself, or those of a group that holds nothing else, as a drawing is opened."""
    leaves = list(_leaves(entity))
    return leaves if all(isinstance(each, pycc.ccPolyline) for each in leaves) else []


def _leaves(entity: Any) -> Iterator[Any]:
    if type(entity) is pycc.ccHObject:
        for index in range(entity.getChildrenNumber()):
            yield from _leaves(entity.getChild(index))
    else:
        yield entity


def role_parameter(operation: Operation) -> Parameter:
    """The dialog's question. It is not an option of the operation."""
    names = {each.name for each in operation.parameters if each.kind is Kind.LINES}
    if "boundary" not in names:
        raise CloudError(f"{operation.title} takes no polylines: select only clouds")
    choices = (HELD, DRAPED, BOUNDARY, BOTH, *ROLES) if "breaklines" in names else (BOUNDARY,)
    default = HELD if operation.plan.builds is Surface.TIN else BOUNDARY
    return Parameter(
        ROLE, Kind.CHOICE, "What the selected polylines are.", default=default, choices=choices
    )


def with_polylines(options: dict[str, Any], polylines: Sequence[Any], role: str) -> dict[str, Any]:
    """They join any files that were named."""
    parts = {role if role in (BOUNDARY, *ROLES) else "breaklines": list(polylines)}
    if role == BOTH:
        outer = max(polylines, key=_enclosed_area)
        if not _enclosed_area(outer):
            raise CloudError("none of the selected polylines is closed, so none is a boundary")
        parts = {"boundary": [outer], "breaklines": [one for one in polylines if one is not outer]}
    return options | {
        name: [*options.get(name, ()), *as_sources(lines, name == "boundary" or role == DRAPED)]
        for name, lines in parts.items()
        if lines
    }


def as_sources(polylines: Sequence[Any], draped: bool) -> list[Any]:
    """For the option `breaklines` or `boundary`. A line without heights is opened at z = 0."""
    lines = [(xyz, require("shapely").linestrings(xyz)) for xyz in map(_vertices, polylines)]
    return [Draped(line) if draped or not xyz[:, 2].any() else line for xyz, line in lines]


def _vertices(polyline: Any) -> Array:
    """In original coordinates: its shift and scale need not be the cloud's."""
    if polyline.is2DMode():
        raise CloudError(f"'{polyline.getName()}' is drawn on the screen, and not in the scene")
    if polyline.size() < 2:
        raise CloudError(f"'{polyline.getName()}' has no segment")
    order = [*range(polyline.size()), *[0] * polyline.isClosed()]
    local = np.array([(point.x, point.y, point.z) for point in map(polyline.getPoint, order)])
    shift = polyline.getGlobalShift()
    return local / polyline.getGlobalScale() - [shift.x, shift.y, shift.z]


def _enclosed_area(polyline: Any) -> float:
    """In whichever plane it lies."""
    xyz = _vertices(polyline)
    xyz -= xyz[0]
    return 0.0 if xyz[-1].any() else float(np.linalg.norm(np.cross(xyz[:-1], xyz[1:]).sum(0))) / 2
