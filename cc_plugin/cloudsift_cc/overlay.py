"""The cloud that stands in for the user's while the Thin window is open."""

from typing import Any

import numpy as np
import pycc

from cloudsift.core.arrays import Array
from cloudsift_cc.entities import to_local
from cloudsift_cc.memory import host_memory
from cloudsift_cc.results import stem_of
from cloudsift_cc.selection import by_id

NAME = "cloudsift preview"
PLAIN, AROUND = (255, 255, 255), (120, 120, 120)


class Overlay:
    """Entities are found by their ids each time, since the user may have deleted them."""

    def __init__(self, original: int) -> None:
        self._original, self._hidden = original, list[int]()
        self._own: int | None = None

    def show(self, xyz: Array, colours: Array | None, around: Array) -> None:
        if (original := by_id(self._original)) is None:
            return
        cloud, count = self._cloud(original), len(xyz) + len(around)
        cloud.setLocked(False)  # or it cannot shrink
        cloud.reserve(count)
        cloud.resize(count)
        cloud.setLocked(True)
        if count:
            host_memory(cloud.points())[:] = to_local(np.concatenate([xyz, around]), original)
            cloud.setColor(*PLAIN, 255)  # which also tells the host that colours have changed
            host_memory(cloud.colors())[len(xyz) :, :3] = AROUND
            if colours is not None:
                host_memory(cloud.colors())[: len(xyz), :3] = colours
        cloud.showColors(True)
        cloud.invalidateBoundingBox()
        cloud.notifyGeometryUpdate()
        pycc.GetInstance().redrawAll()

    def restore(self) -> None:
        if self._own is None:
            return
        host, own, self._own = pycc.GetInstance(), by_id(self._own), None
        for entity in map(by_id, self._hidden):
            if entity is not None:
                entity.setVisible(True)
        if own is not None:
            own.setLocked(False)
            host.removeFromDB(own)
        host.updateUI()
        host.redrawAll()

    def _cloud(self, original: Any) -> Any:
        if self._own is None:
            shown = [each for each in _with_results(original) if each.isVisible()]
            self._hidden = [each.getUniqueID() for each in shown]
            for entity in shown:
                entity.setVisible(False)
        elif (cloud := by_id(self._own)) is not None:
            return cloud
        cloud = pycc.ccPointCloud(NAME)
        cloud.copyGlobalShiftAndScale(original)
        pycc.GetInstance().addToDB(cloud, False, False, False, False)
        self._own = cloud.getUniqueID()
        return cloud


def _with_results(original: Any) -> list[Any]:
    """An earlier try lies in the same place, and would pass for part of the preview."""
    parent, stem = original.getParent(), stem_of(original)
    beside = map(parent.getChild, range(parent.getChildrenNumber()))
    return [original, *(each for each in beside if each.getName().startswith(stem))]
