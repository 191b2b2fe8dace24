"""What happens when an action is picked from the menu or the toolbar."""

import importlib
import sys
from functools import partial
from typing import Any

from cloudsift.core.job import Flag, Job, Progress
from cloudsift.operations.declaration import Operation
from cloudsift_cc.install import check_dependencies, wanted_by
from cloudsift_cc.messages import reporting
from cloudsift_cc.qt import host_binding
from cloudsift_cc.selection import Selection
from cloudsift_cc.waiting import while_waiting

ENGINE = "cloudsift.running.memory"
OPEN: list[Any] = []  # the Thin window, which Python would otherwise collect


def perform(operation: Operation) -> None:
    with reporting(operation, {}):
        while OPEN:  # first, since its preview must not be taken for a cloud
            if (window := OPEN.pop()).is_open:
                window.window.reject()
        selection, qt = Selection.for_(operation), host_binding()
        check_dependencies(*wanted_by(operation, {}), *["shapely"] * bool(selection.polylines))
        if ENGINE not in sys.modules:
            while_waiting(qt, "cloudsift", _load_engine)
        from cloudsift_cc import asking

        if qt and operation.verb == "thin":
            OPEN.append(asking.open_thin_window(qt, operation, selection))
        else:
            asking.ask_and_run(qt, operation, selection)


def _load_engine(progress: Progress, cancel: Flag) -> None:
    """A second's work, to be done off the window."""
    Job(1, progress, cancel).call("loading", partial(importlib.import_module, ENGINE))
