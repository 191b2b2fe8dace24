"""Depths, which grow downwards. Only the title of a text column can say that z is one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.errors import FileError


def as_heights(cloud: Cloud, notes: list[str]) -> Cloud:
    """For a format whose z can only grow upwards."""
    if not cloud.depth:
        return cloud
    notes += heights_note(cloud.depth, "the output")
    return replace(mirrored(cloud), depth="")


def heights_note(depth: str, where: str) -> list[str]:
    return [f"z grows upwards in {where}, so '{depth}' is written there with the opposite sign"]


def mirrored(cloud: Cloud) -> Cloud:
    turned = replace(cloud, xyz=upside_down(cloud.xyz))
    normals = cloud.get("NormalZ")
    if normals is None or normals.dtype.kind not in "if":
        return turned
    return replace(turned, loaders={**turned.loaders, "NormalZ": lambda: 0 - normals})


def upside_down(xyz: Array) -> Array:
    return xyz * [1, 1, -1] + 0.0  # which leaves no negative zero


def same_way_up(original: Cloud, thinned: Cloud) -> Cloud:
    if not (original.depth or thinned.depth):
        return thinned
    known = [z[np.isfinite(z)] for z in (original.xyz[:, 2], thinned.xyz[:, 2])]
    ranges = [np.array([z.min(), z.max()]) if len(z) else np.zeros(2) for z in known]
    return mirrored(thinned) if is_upside_down(original, thinned, *ranges) else thinned


def is_upside_down(original: Cloud, thinned: Cloud, ours: Array, theirs: Array) -> bool:
    """Whether one has the other's depths as heights. `ours` and `theirs` are their ranges of z.

    Another program may have written depths as z unchanged, so the values must agree too.
    """
    if bool(original.depth) == bool(thinned.depth):
        return False
    return bool(abs(sum(ours) + sum(theirs)) < abs(sum(ours) - sum(theirs)))


def check_one_direction(clouds: Sequence[Cloud]) -> None:
    depths = [each.name for each in clouds if each.depth]
    heights = [each.name for each in clouds if not each.depth]
    if depths and heights:
        raise FileError(
            f"{depths[0]} has depths and {heights[0]} has heights, which do not merge: convert "
            "the depths to LAZ first, or name them in every file, as in columns=x,y,depth"
        )
