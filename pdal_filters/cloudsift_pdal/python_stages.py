"""The JSON of `filters.python` stages."""

from typing import Any

from cloudsift.errors import MissingDependencyError
from cloudsift.operations.spelling import Stage, stages_of
from cloudsift_pdal.arguments import depth_of, select


def stages(verb: str, **options: Any) -> list[Stage]:
    """The JSON stages for an operation, its options checked now: one stage, or at most two."""
    operation, given = select(verb, options)
    about_z = {"depth": depth} if (depth := depth_of(options)) else {}
    return stages_of(operation, given | about_z)


def filters(verb: str, **options: Any) -> Any:
    """The same for PDAL's bindings: `pdal.Reader("in.laz") | filters("thin", keep="10%")`."""
    try:
        import pdal
    except ImportError as error:
        raise MissingDependencyError(
            "this needs PDAL's Python bindings: pip install pdal"
        ) from error
    built = [pdal.Filter(**stage) for stage in stages(verb, **options)]
    return built[0] if len(built) == 1 else pdal.Pipeline(built)
