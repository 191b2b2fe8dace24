"""Which points the options `classes` and `rule` mean, and whether the cloud has any."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.errors import CloudError
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import as_ranges
from cloudsift.operations.rules import Group

ABOVE_GROUND = {3: "vegetation", 4: "vegetation", 5: "vegetation", 6: "buildings"}


def classes_in(cloud: Cloud) -> Array:
    if cloud.spelling("Classification") is None:
        raise CloudError(
            "classes and rules need a Classification attribute, and the cloud has none"
        )
    return cloud.numbers("Classification")


def members_of(groups: Sequence[Group], classes: Array) -> list[Array]:
    named = [code for group in groups for code in group.classes or ()]
    return [
        ~np.isin(classes, named) if group.classes is None else np.isin(classes, group.classes)
        for group in groups
    ]


def check_present(groups: Sequence[Group], present: Collection[float]) -> list[str]:
    """Refuses a cloud that has none of the classes named. Gives warnings about single groups."""
    named = [group for group in groups if group.classes is not None]
    absent = [group for group in named if not set(group.classes or ()) & set(present)]
    if present and len(absent) == len(named):
        codes = as_ranges([int(code) for code in present if code == code])
        has = "is not classified" if set(present) <= {0, 1} else f"has {codes}"
        wanted = as_ranges([code for group in named for code in group.classes or ()])
        raise CloudError(f"no point is of class {wanted}: the cloud {has}")
    return [f"no point is of class {group.label}" for group in absent if present]


def of_classes(
    thinned: Cloud, original: Cloud, operation: Operation, given: Mapping[str, Any]
) -> Cloud:
    """For `compare`. A thinned cloud without classes is taken to hold only those named."""
    check_present(
        [Group(given["classes"], operation, {})], np.unique(classes_in(original)).tolist()
    )
    classes = thinned.get("Classification")
    return (
        thinned
        if classes is None
        else thinned.subset(np.flatnonzero(np.isin(classes, given["classes"])))
    )


def above_ground_note(
    operation: Operation, given: Mapping[str, Any], present: Collection[float]
) -> list[str]:
    found = dict.fromkeys(name for code, name in ABOVE_GROUND.items() if code in present)
    if operation.name != "terrain" or given.get("classes") or not found:
        return []
    return [
        f"terrain is for ground, and the cloud has {' and '.join(found)}: "
        "--classes 2 (the option classes) thins the ground alone"
    ]
