"""The groups that the options `classes` and `rule` make of a cloud."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.errors import CloudError
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import as_ranges
from cloudsift.operations.plan import Surface
from cloudsift.operations.rules import Group, planned_groups

ABOVE_GROUND = {3: "vegetation", 4: "vegetation", 5: "vegetation", 6: "buildings"}
GROUND, WATER, BED = 2, 9, 40
ABOVE_BED = {41, 42, 45}  # of topo-bathymetric lidar: water surface, its derived points, the column


def classes_of(cloud: Cloud) -> set[float]:
    """Values that are no class code count as -1."""
    classes = cloud.get("Classification")
    if classes is None or classes.dtype.kind not in "iuf":
        return set()
    if classes.dtype == np.uint8:
        return set(np.flatnonzero(np.bincount(classes)).tolist())
    return {int(code) if code % 1 == 0 else -1 for code in np.unique(classes).tolist()}


def groups_in(
    operation: Operation,
    given: dict[str, Any],
    outline: Cloud,
    classes_of_cloud: Callable[[], set[float]],
) -> tuple[list[Group], list[str]]:
    """Those that have points among the cloud's classes, and warnings about the others."""
    groups = planned_groups(operation, given)
    if not (given.get("classes") or given.get("rule")):
        return groups, []
    if outline.spelling("Classification") is None:
        raise CloudError(
            "classes and rules need a Classification attribute, and the cloud has none: classify "
            "it first, as PDAL's filters.smrf does"
        )
    if not (classes := classes_of_cloud()):
        outline.numbers("Classification")  # refuses text; else the cloud is empty
        return groups[-1:], []
    absent = [each for each in groups if each.classes and not classes & set(each.classes)]
    if len(absent) == sum(bool(each.classes) for each in groups):
        codes = as_ranges([int(code) for code in classes if code >= 0])
        has = "is not classified" if classes <= {0, 1} else f"has {codes}"
        wanted = as_ranges([code for group in absent for code in group.classes or ()])
        raise CloudError(f"no point is of class {wanted}: the cloud {has}")
    present = [each for each in groups if each not in absent and classes - set(each.excluded)]
    return present, [f"no point is of class {group.label}" for group in absent]


def above_ground_note(group: Group, classes: Callable[[], set[float]]) -> list[str]:
    """The warning that a TIN would stitch the ground to what lies above it."""
    if group.operation.plan.builds is not Surface.TIN or group.classes:
        return []
    present = classes() - set(group.excluded)
    found = list(dict.fromkeys(name for code, name in ABOVE_GROUND.items() if code in present))
    if (present & ABOVE_BED and present & {GROUND, BED}) or {WATER, BED} <= present:
        found.append("water above its bed")
    if not found:
        return []
    ground = as_ranges(sorted({GROUND, BED} & {*map(int, present)}) or [GROUND])
    return [
        f"{group.operation.subject} is for ground, and the cloud has {' and '.join(found)}: "
        f"classes={ground} thins the ground alone"
    ]
