"""Scalar fields, under both behaviours of the Python runtime.

Up to CloudCompare 2.13, `asArray()` is a writable numpy array. Later it is a view that can only be
indexed and assigned to, and the field itself converts to an array.
"""

from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.naming import CLOUDCOMPARE_NAMES
from cloudsift_cc.memory import host_memory


def read_field(field: Any) -> Array:
    view = field.asArray()
    return host_memory(view).copy() if isinstance(view, np.ndarray) else np.asarray(field)


def write_field(cloud: Any, name: str, values: Array) -> int:
    """Add or replace a field, and return its index."""
    name = CLOUDCOMPARE_NAMES.get(name, name)  # or the host's LAS writer would not know it
    index = cloud.getScalarFieldIndexByName(name)
    if index < 0:
        index = cloud.addScalarField(name)
    field = cloud.getScalarField(index)
    view = field.asArray()
    (host_memory(view) if isinstance(view, np.ndarray) else view)[:] = values.astype(np.float64)
    field.computeMinAndMax()
    return index


def show_field(cloud: Any, index: int) -> None:
    cloud.setCurrentDisplayedScalarField(index)
    cloud.showSF(True)
    cloud.showColors(False)
