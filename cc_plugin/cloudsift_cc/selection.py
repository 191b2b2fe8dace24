"""Selecting entities in CloudCompare's database tree."""

from typing import Any

import pycc

from cloudsift_cc.qt import Qt


def select(qt: Qt | None, entities: list[Any]) -> None:
    """The runtime selects one at a time, so several need the tree's own widget."""
    window = qt.main_window() if qt else None
    tree = window.findChild(qt.widgets.QTreeView, "dbTreeView") if qt and window else None
    chosen: list[Any] = []
    for entity in entities:
        pycc.GetInstance().setSelectedInDB(entity, True)
        chosen += tree.selectionModel().selectedIndexes() if tree else []
    if qt and tree:
        tree.clearSelection()
        for index in chosen:
            tree.selectionModel().select(index, qt.core.QItemSelectionModel.SelectionFlag.Select)
