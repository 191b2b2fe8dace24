"""A preview's worker, as seen from the window's thread."""

from collections.abc import Callable
from typing import Any

from cloudsift.operations.declaration import Operation
from cloudsift.preview.part import Part
from cloudsift.preview.worker import Status, Worker
from cloudsift_cc.qt import Qt

SLICE_SECONDS = 0.015
IDLE_MILLISECONDS = 300


class Watcher:
    """Tells the window of the worker's status, often while it is busy and now and then if not.

    CloudCompare's own thread holds Python's lock except while it runs Python. So the worker only
    gets on while this waits for it, in slices too short for the user to feel.
    """

    def __init__(
        self, qt: Qt, part: Part, point_spacing: float, on_status: Callable[[Status], None]
    ) -> None:
        self._worker, self._on_status = Worker(part, point_spacing), on_status
        self._timer = qt.core.QTimer()
        self._timer.timeout.connect(self._look)
        self._timer.start(IDLE_MILLISECONDS)

    def ask(self, operation: Operation, given: dict[str, Any]) -> None:
        self._worker.ask(operation, given)
        self._timer.setInterval(0)

    def close(self) -> None:
        self._timer.stop()
        self._worker.close()

    def _look(self) -> None:
        status = self._worker.wait(SLICE_SECONDS)
        self._timer.setInterval(0 if status.is_busy else IDLE_MILLISECONDS)
        self._on_status(status)
