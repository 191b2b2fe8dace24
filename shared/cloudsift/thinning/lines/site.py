"""What lines need to know of the cloud, and how their warnings name lengths and places."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.request import Request
from cloudsift.spatial.mesh.tin.land import CELLS_IN_GAP
from cloudsift.spatial.mesh.tin.plan import PlanTin
from cloudsift.thinning.lines.draping import Ground

NEAR = 1.5 / CELLS_IN_GAP  # in gaps; a place with no point this near is in an empty cell
PLACES_NAMED = 3

# As `draping.survey`, for the whole cloud. Each call needs a stage of its own.
Survey = Callable[[Array, str], tuple[Ground, float]]


class Site(NamedTuple):
    box: Array
    shore: PlanTin
    gap: float
    survey: Survey


def as_length(request: Request, value: float) -> str:
    return f"{value:.3g} {request.statistics.get('units', '')}".strip()


def as_places_named(request: Request, xyz: Array, sizes: Array) -> str:
    """Those of the greatest sizes, in the cloud's own coordinates."""
    digits = 7 if request.frame.projection else 2
    worst = request.frame.backward(xyz[np.argsort(-sizes, kind="stable")[: 4 * PLACES_NAMED]])
    named = dict.fromkeys(f"({x:.{digits}f}, {y:.{digits}f})" for x, y, _ in worst)
    return ", ".join(list(named)[:PLACES_NAMED])
