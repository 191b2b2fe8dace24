"""What is selected in CloudCompare's database tree, and selecting there."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pycc

from cloudsift.errors import CloudError
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift_cc.qt import Qt


@dataclass(frozen=True)
class Selection:
    clouds: list[Any]
    polylines: list[Any]
    options: dict[str, Any]
    """For an operation on two clouds: the smaller one and any mesh, by their options."""

    @classmethod
    def for_(cls, operation: Operation) -> "Selection":
        chosen, lines = list[Any](), dict[int, Any]()
        for entity in pycc.GetInstance().getSelectedEntities():
            found = polylines_within(entity)
            lines |= {each.getUniqueID(): each for each in found}
            chosen += [] if found else _sole_cloud(entity) or [entity]
        if not chosen and not (chosen := _sole_cloud(pycc.GetInstance().dbRootObject())):
            raise CloudError("select one or more point clouds first")
        options: dict[str, Any] = {}
        if any(each.kind is Kind.CLOUD for each in operation.parameters):
            chosen, options = _split_pair(chosen)
        for entity in chosen:
            _check_cloud(entity)
        return cls(chosen, list(lines.values()), options)


def _split_pair(chosen: list[Any]) -> tuple[list[Any], dict[str, Any]]:
    """Without a thinned cloud, a mesh's vertices stand for it."""
    meshes = [each for each in chosen if isinstance(each, pycc.ccGenericMesh)]
    clouds = [each for each in chosen if not isinstance(each, pycc.ccGenericMesh)]
    if (len(clouds), len(meshes)) not in ((2, 0), (1, 1), (2, 1)):
        raise CloudError("select the original cloud, and the thinned one or its mesh")
    for entity in clouds:
        _check_cloud(entity)
    *smaller, larger = sorted(clouds, key=lambda cloud: cloud.size())
    options = {"thinned": smaller[0] if smaller else meshes[0].getAssociatedCloud()}
    return [larger], options | ({"mesh": meshes[0]} if meshes else {})


def _check_cloud(entity: Any) -> None:
    if not isinstance(entity, pycc.ccPointCloud):
        is_mesh = isinstance(entity, pycc.ccGenericMesh)
        advice = "a mesh: select its vertices, or sample it" if is_mesh else "no point cloud"
        raise CloudError(f"'{entity.getName()}' is {advice}")
    if not entity.size():
        raise CloudError(f"'{entity.getName()}' has no points")


def _sole_cloud(group: Any) -> list[Any]:
    """The one cloud within, where there can be no doubt which is meant."""
    clouds = [each for each in _leaves(group) if isinstance(each, pycc.ccPointCloud)]
    return clouds if len(clouds) == 1 else []


def polylines_within(entity: Any) -> list[Any]:
    """The polyline itself, or those of a group that holds nothing else, as a drawing is opened."""
    leaves = list(_leaves(entity))
    return leaves if all(isinstance(each, pycc.ccPolyline) for each in leaves) else []


def _leaves(entity: Any) -> Iterator[Any]:
    if type(entity) is pycc.ccHObject:
        for index in range(entity.getChildrenNumber()):
            yield from _leaves(entity.getChild(index))
    else:
        yield entity


def by_id(unique_id: int) -> Any:
    """None if it has been deleted."""
    return pycc.GetInstance().dbRootObject().find(unique_id)


def select(qt: Qt | None, entities: list[Any]) -> None:
    """The runtime selects one at a time, so several need the tree's own widget."""
    window = qt.main_window() if qt else None
    tree = window.findChild(qt.widgets.QTreeView, "dbTreeView") if qt and window else None
    chosen: list[Any] = []
    if tree:
        tree.clearSelection()  # the host leaves the others if one is selected already
    for entity in entities:
        pycc.GetInstance().setSelectedInDB(entity, True)
        chosen += tree.selectionModel().selectedIndexes() if tree else []
    if qt and tree:
        tree.clearSelection()
        for index in chosen:
            tree.selectionModel().select(index, qt.core.QItemSelectionModel.SelectionFlag.Select)
