"""Every operation, by verb and name."""

from dataclasses import replace
from typing import Any

from cloudsift.core.naming import offer
from cloudsift.errors import ParameterError
from cloudsift.operations.common import (
    BOTH_REGIONS,
    BOUNDARY,
    CLASSES,
    GENERAL,
    POLYGONS,
    REGIONS,
    THREADS,
    UNITS,
    Z_UNITS,
)
from cloudsift.operations.declaration import Field, Operation
from cloudsift.operations.learning import TRAIN
from cloudsift.operations.parameters import Kind, Parameter, Product
from cloudsift.operations.plan import Plan
from cloudsift.operations.rules import check_rules
from cloudsift.operations.scorers import SCORERS
from cloudsift.operations.segmenting import SEGMENT
from cloudsift.operations.thinners import THINNERS

INFO = Operation(
    "info",
    "info",
    "Cloud information",
    "Counts, bounds, spacing and the distances to the five nearest neighbours.",
    "cloudsift.quality.description:describe",
    (UNITS, Z_UNITS, THREADS),
    plan=Plan(takes_all=True),
)

COMPARE = Operation(
    "compare",
    "compare",
    "Compare with the original",
    "Measures what thinning lost, whichever tool did it.",
    "cloudsift.running.steps.comparing:compare",
    (
        Parameter("thinned", Kind.CLOUD, "The thinned cloud.", required=True),
        Parameter(
            "mesh",
            Kind.MESH,
            "Measure against this mesh: PLY, OBJ, GLB, STL, LandXML (.xml) or DXF.",
            automatic="built through the thinned cloud",
        ),
        Parameter(
            "html", Kind.OUTPUT, "Write a report as one self-contained page.", product=Product.PAGE
        ),
        Parameter("uniform", Kind.FLAG, "Measure uniform sampling at the same count too.", False),
        replace(CLASSES, help="Compare only these classes, such as 2.", advanced=True),
        replace(BOUNDARY, help="Compare only the points within these polygons.", advanced=True),
        *(
            replace(
                each, help="Leave out the points in these polygons, as terrain does.", advanced=True
            )
            for each in POLYGONS
        ),
        Parameter(
            "signed", Kind.FLAG, "Also give each point's error with its sign.", False, advanced=True
        ),
        *REGIONS,
        *GENERAL,
    ),
    reads=("Red", "Green", "Blue"),
    writes=(
        Field("SurfaceError", "float32", "Distance to the mesh through the thinned cloud."),
        Field("SignedError", "float32", "The same, negative below or behind the mesh.", "signed"),
        Field("HeightError", "float32", "Height above the TIN; NaN over no face.", "signed"),
    ),
    together=BOTH_REGIONS,
    plan=Plan(takes_tiles=True, point_bytes=300, is_tiled=True),
)

OPERATIONS = (
    *(replace(each, further_check=check_rules) for each in THINNERS),
    *SCORERS,
    SEGMENT,
    TRAIN,
    COMPARE,
    INFO,
)

# The option that picks among a verb's operations; the first declared is the default.
SELECTORS = {"thin": "method", "score": "field"}
WRITES_CLOUD = ("thin", "score", "segment")  # the verbs that need a target, and take batches


def selection(operation: Operation) -> dict[str, Any]:
    """The option that picks the operation, if its verb has several."""
    return {SELECTORS[operation.verb]: operation.name} if operation.verb in SELECTORS else {}


def of_verb(verb: str) -> list[Operation]:
    found = [operation for operation in OPERATIONS if operation.verb == verb]
    if not found:
        verbs = (operation.verb for operation in OPERATIONS)
        raise ParameterError(f"there is no operation '{verb}': {offer(str(verb), verbs)}")
    return found


def find(verb: str, name: str | None = None) -> Operation:
    by_name = {operation.name: operation for operation in of_verb(verb)}
    if name is None:
        return next(iter(by_name.values()))
    if str(name).lower() not in by_name:
        kind = SELECTORS.get(verb, "operation")
        raise ParameterError(f"there is no {kind} '{name}': {offer(str(name), by_name)}")
    return by_name[name.lower()]
