"""The names and codes of survey points, and those that new points get."""

from collections.abc import Iterable

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.columns import joined, picked
from cloudsift.core.naming import own_spelling

POINT, CODE = "Point", "Code"
TITLES = {  # what a text file may call them
    POINT: "point pointid pointno pointnumber pointname pt ptid ptno pnt id no nr number name p",
    CODE: "code description desc rawdescription featurecode pointcode d",
}


def titled(label: str, attributes: Iterable[str]) -> str | None:
    """The one of `attributes` that holds the names, or the codes."""
    attributes = list(attributes)
    found = (own_spelling(title, attributes) for title in TITLES[label].split())
    return next(filter(None, found), None)


def first_free_name(cloud: Cloud) -> int:
    """A point number above all that the cloud has."""
    if (own := titled(POINT, cloud.loaders)) is None:
        return 1
    names = cloud.loaders[own]()
    if names.dtype.kind in "biuf":
        return int(names[np.isfinite(names)].max(initial=0)) + 1
    return max((int(each) for each in map(str, names) if each.isdecimal()), default=0) + 1


def relabelled(cloud: Cloud, added: int, first_name: int) -> Cloud:
    """The last `added` points are numbered from `first_name`, and get no code or other text."""
    name, code, changed = titled(POINT, cloud.loaders), titled(CODE, cloud.loaders), {}
    for title, load in cloud.loaders.items():
        dtype = load().dtype
        if title == name:
            new: Array = np.arange(first_name, first_name + added)
        elif dtype.kind not in "biuf":
            new = np.full(added, "", object)
        elif title == code:
            new = np.zeros(added, dtype)
        else:
            continue
        changed[title] = joined([picked(load, np.arange(len(cloud) - added)), new.view])
    return cloud.with_attributes(changed)
