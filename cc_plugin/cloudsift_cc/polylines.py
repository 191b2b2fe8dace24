"""CloudCompare's polylines as breaklines, a boundary, water, pads or voids."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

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


def with_role(operation: Operation) -> Operation:
    """With the dialog's question of what the polylines are. That is no option of a run."""
    names = {each.name for each in operation.parameters if each.kind is Kind.LINES}
    if "boundary" not in names:
        raise CloudError(f"{operation.title} takes no polylines: select only clouds")
    choices = (HELD, DRAPED, BOUNDARY, BOTH, *ROLES) if "breaklines" in names else (BOUNDARY,)
    role = Parameter(ROLE, Kind.CHOICE, "What the selected polylines are.", choices=choices)
    default = HELD if operation.plan.builds is Surface.TIN else BOUNDARY
    return replace(operation, parameters=(replace(role, default=default), *operation.parameters))


def with_polylines(
    operation: Operation, given: dict[str, Any], polylines: Sequence[Array]
) -> dict[str, Any]:
    """The options of a run, from those of a dialog. The lines join any files that were named."""
    if not polylines:
        return given
    options = dict(given)
    role = options.pop(ROLE, None) or with_role(operation).parameter(ROLE).default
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


def as_sources(polylines: Sequence[Array], draped: bool) -> list[Any]:
    """For the option `breaklines` or `boundary`. A line without heights is opened at z = 0."""
    lines = [(xyz, require("shapely").linestrings(xyz)) for xyz in polylines]
    return [Draped(line) if draped or not xyz[:, 2].any() else line for xyz, line in lines]


def vertices_of(polyline: Any) -> Array:
    """In original coordinates: its shift and scale need not be the cloud's."""
    if polyline.is2DMode():
        raise CloudError(f"'{polyline.getName()}' is drawn on the screen, and not in the scene")
    if polyline.size() < 2:
        raise CloudError(f"'{polyline.getName()}' has no segment")
    order = [*range(polyline.size()), *[0] * polyline.isClosed()]
    local = np.array([(point.x, point.y, point.z) for point in map(polyline.getPoint, order)])
    shift = polyline.getGlobalShift()
    return local / polyline.getGlobalScale() - [shift.x, shift.y, shift.z]


def _enclosed_area(vertices: Array) -> float:
    """In whichever plane it lies."""
    xyz = vertices - vertices[0]
    return 0.0 if xyz[-1].any() else float(np.linalg.norm(np.cross(xyz[:-1], xyz[1:]).sum(0))) / 2
