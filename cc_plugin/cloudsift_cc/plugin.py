"""The class that CloudCompare finds. It imports no dependency, so it always appears."""

from functools import partial
from typing import Any

import pycc

from cloudsift.operations.catalog import OPERATIONS
from cloudsift_cc import toolbar
from cloudsift_cc.actions import perform
from cloudsift_cc.icons import icon


class cloudsift(pycc.PythonPluginInterface):  # from a plugin folder, the menu shows this name
    def getIcon(self) -> tuple[bytes, str]:
        return icon()

    def getActions(self) -> list[Any]:
        toolbar.add_when_ready(perform)
        return [
            pycc.Action(name=each.title, target=partial(perform, each), icon=icon(each))
            for each in OPERATIONS
        ]
