"""The points that `protect` names, and the model key points that go without it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.errors import CloudError
from cloudsift.operations.parameters import KEY_POINTS

KEY_POINT_CLASS = 8  # before LAS 1.4, a class as well as a flag


def protected_by(cloud: Cloud, protect: Sequence[int | str]) -> Array:
    mask = key_points(cloud) if KEY_POINTS in protect else np.zeros(len(cloud), np.bool_)
    if codes := [each for each in protect if each != KEY_POINTS]:
        if cloud.spelling("Classification") is None:
            raise CloudError(
                "the option protect needs a Classification attribute, and the cloud has none"
            )
        mask |= np.isin(cloud.numbers("Classification"), codes)
    return mask


def key_points(cloud: Cloud) -> Array:
    mask = np.zeros(len(cloud), np.bool_)
    for name, value in (("KeyPoint", 1), ("Classification", KEY_POINT_CLASS)):
        if (values := cloud.get(name)) is not None:
            mask |= values == value
    return mask


def lost_key_points(cloud: Cloud, given: Mapping[str, Any], kept: Array) -> int:
    return 0 if given.get("key_points") or kept.all() else int((key_points(cloud) & ~kept).sum())
