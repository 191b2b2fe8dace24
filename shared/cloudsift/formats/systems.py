"""Whether files that are to be one cloud have the same coordinate system."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.crs import are_alike
from cloudsift.errors import FileError
from cloudsift.formats.depths import check_one_direction
from cloudsift.formats.geotiff.keys import Keys, placing, read_keys


def shared_system(clouds: Sequence[Cloud], notes: list[str]) -> Cloud:
    """The one that states it best. A file that states none is taken to share it, with a warning."""
    check_one_direction(clouds)
    first = max(clouds, key=how_well_placed)
    for other in {(each.crs, each.units, each.geo_keys): each for each in clouds}.values():
        _check_alike(first, other)
    if _is_placed(first) and (bare := [each.name for each in clouds if not _is_placed(each)]):
        listed = bare[0] + f" and {len(bare) - 1} more" * (len(bare) > 1)
        notes.append(f"no coordinate system is stated in {listed}, so that of {first.name} is used")
    return first


def how_well_placed(cloud: Cloud) -> tuple[bool, ...]:
    return _is_placed(cloud), bool(cloud.geo_keys or cloud.crs), bool(cloud.crs or cloud.units)


def _check_alike(first: Cloud, other: Cloud) -> None:
    both = f"{first.name} and {other.name}"
    if _is_placed(other) and _placing_keys(first) != _placing_keys(other):
        raise FileError(
            f"{both} differ in GeoTIFF keys that cannot be turned into WKT, "
            "so their coordinate systems may differ"
        )
    if first.crs and other.crs and first.crs != other.crs and not are_alike(first.crs, other.crs):
        raise FileError(f"{both} differ in coordinate system")
    ours, theirs = first.declared_units(), other.declared_units()
    if ours and theirs and not np.allclose(astuple(ours), astuple(theirs), rtol=1e-9):
        raise FileError(f"{both} differ in coordinate system: in units. Reproject one first")


def _is_placed(cloud: Cloud) -> bool:
    return bool(cloud.crs or _placing_keys(cloud))


def _placing_keys(cloud: Cloud) -> Keys:
    return placing(read_keys(*cloud.geo_keys)) if cloud.geo_keys else {}
