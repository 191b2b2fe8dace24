"""From what a caller passes to a `Cloud`, and from a result to the cloud that it makes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from cloudsift.cloud import Cloud, as_points
from cloudsift.core.columns import held
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.formats import tables
from cloudsift.formats.source import Edit
from cloudsift.result import Result
from cloudsift.running.preparing.stated_units import in_stated_units


def as_cloud(points: Any, label: str, job: Job, about: Mapping[str, Any]) -> Cloud:
    """`about` are keywords of `Cloud.from_arrays`, which replace what the points bring along."""
    cloud = _converted(points, label, job)
    stated = Cloud.from_arrays(cloud.xyz, **about)
    if stated.crs:
        cloud = replace(cloud, crs=stated.crs, units=None, geo_keys=())
    return cloud.with_attributes({name: held(load) for name, load in stated.loaders.items()})


def _converted(points: Any, label: str, job: Job) -> Cloud:
    if isinstance(points, Cloud):
        return points.checked()
    if isinstance(points, Result):
        raise CloudError(f"{label} is a Result: pass its .cloud")
    if isinstance(points, str | PathLike):
        from cloudsift.formats import tracing  # which loads lazrs, and an array needs none

        return tracing.read(Path(points), job)
    if hasattr(points, "point_format"):
        from cloudsift.formats import tracing
        from cloudsift.formats.las.from_laspy import source_of

        return tracing.traced(source_of(points, label, job))
    if (columns := tables.columns_of(points, label)) is not None:
        return tables.cloud_of_table(columns, label)
    return Cloud(as_points(points, label))


def paths_of(clouds: Iterable[Cloud]) -> list[Path]:
    """The files that they were read from."""
    return [each.provenance.path for each in clouds if each.provenance and each.provenance.path]


def output_cloud(cloud: Cloud, result: Result, given: Mapping[str, Any]) -> Cloud:
    """What the command would write."""
    cloud = in_stated_units(cloud, given)
    if cloud.provenance is None and not result.makes_new_cloud:
        return cloud.with_attributes(result.fields)  # a copy of the whole would only cost memory
    made = Edit.of(result, cloud).applied_to(cloud)
    # Taken now, so that the caller may reuse or free the input's arrays.
    return made.with_attributes({name: held(made.loaders[name]) for name in made.changed()})
