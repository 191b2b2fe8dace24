"""The scores."""

from cloudsift.operations import common
from cloudsift.operations.common import RADIUS, THREADS
from cloudsift.operations.declaration import Field, Operation
from cloudsift.operations.parameters import Parameter


def _score(
    name: str,
    text: str,
    *parameters: Parameter,
    reads: tuple[str, ...] = (),
    dtype: str = "float32",
) -> Operation:
    return Operation(
        "score",
        name,
        f"Score: {name}",
        text,
        f"cloudsift.scores.{name}:score",
        (*parameters, *common.REGIONS, THREADS),
        reads,
        (Field(name.capitalize(), dtype, text),),
        together=common.BOTH_REGIONS,
    )


SCORERS = (
    _score("relief", "RMS distance of the surroundings from their plane.", RADIUS),
    _score("saliency", "How much a point stands out, from 0 to 2.", *common.SALIENCY),
    _score(
        "information",
        "What a point adds to its five nearest neighbours.",
        *common.INFORMATION,
        reads=common.INFORMATION_READS,
    ),
    _score(
        "rank",
        "Order of importance, from 1: the points up to any rank are a thinned cloud.",
        common.PROTECT,
        *common.STEERING,
        reads=("Classification",),
        dtype="uint32",
    ),
)
