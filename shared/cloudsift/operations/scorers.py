"""The scores."""

from dataclasses import replace

from cloudsift.operations import common, learning
from cloudsift.operations.common import GENERAL, RADIUS
from cloudsift.operations.declaration import Field, Operation
from cloudsift.operations.parameters import Kind, Parameter
from cloudsift.operations.plan import TILED, Plan

DRAWN = (common.PICTURE, *common.FIELD_RASTER)
CELL_OF_RASTER = "resolution", "raster"


def _score(
    name: str,
    text: str,
    *parameters: Parameter,
    reads: tuple[str, ...] = (),
    dtype: str = "float32",
    is_length: bool = False,
    package: str = "scores",
    plan: Plan = TILED,
) -> Operation:
    return Operation(
        "score",
        name,
        f"Score: {name}",
        text,
        f"cloudsift.{package}.{name}:score",
        (*parameters, *common.REGIONS, *DRAWN, *GENERAL),
        reads,
        (Field(name.capitalize(), dtype, text, missing=2**32 - 1, is_length=is_length),),
        together=(*common.BOTH_REGIONS, CELL_OF_RASTER),
        plan=plan,
    )


SCORERS = (
    _score("relief", "RMS distance of the surroundings from their plane.", RADIUS, is_length=True),
    _score("saliency", "How much a point stands out, from 0 to 2.", *common.SALIENCY),
    _score(
        "information",
        "What a point adds to its five nearest neighbours.",
        *common.INFORMATION,
        reads=common.INFORMATION_READS,
    ),
    _score(
        "anomaly",
        "Learned saliency: how unlike the ordinary surface the surroundings are, from 0 to 1.",
        learning.MODEL,
        Parameter(
            "detector",
            Kind.CHOICE,
            "What guesses the surface; plane needs no torch.",
            "network",
            choices=("network", "plane"),
        ),
        *learning.LEARNING,
        replace(learning.SECONDS, help="If given, first train on the cloud for at most this time."),
        replace(
            learning.STEPS, help="If given, first train on the cloud for at most so many steps."
        ),
        plan=Plan(),
    ),
    replace(
        _score("scan", "The scan's own spacing and noise at each place, and where it is scatter."),
        parameters=(*DRAWN, *GENERAL),
        writes=(
            Field(
                "Spacing",
                "float32",
                "Distance between points, or between scan lines",
                is_length=True,
            ),
            Field("Noise", "float32", "Standard deviation of the noise", is_length=True),
            Field("Scatter", "uint8", "1 in scatter, such as a tree's crown, else 0"),
        ),
        together=(CELL_OF_RASTER,),
    ),
    _score(
        "rank",
        "Order of importance, from 1: the points up to any rank are a thinned cloud.",
        common.PROTECT,
        *common.STEERING,
        reads=("Classification",),
        dtype="uint32",
        package="thinning",
        plan=Plan(point_bytes=380),
    ),
)
