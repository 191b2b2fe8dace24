"""Work on another thread, while the window shows progress and a Cancel button."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

from cloudsift.core.job import Progress
from cloudsift.errors import CancelledError
from cloudsift_cc.qt import Qt

Value = TypeVar("Value")
FRAME_SECONDS = 0.03


class QtProgress:
    """Modal, so that the cloud cannot be changed or deleted meanwhile."""

    def __init__(self, qt: Qt, title: str) -> None:
        self._qt = qt
        self.window = qt.widgets.QProgressDialog("starting", "Cancel", 0, 101, qt.main_window())
        self.window.setWindowTitle(title)
        self.window.setMinimumWidth(380)
        self.window.setWindowModality(qt.core.Qt.WindowModality.ApplicationModal)
        self.window.show()

    def goes_on(self, stage: str, done: float) -> bool:
        self.window.setLabelText(stage)
        self.window.setValue(round(100 * done))
        self._qt.widgets.QApplication.processEvents()
        return not self.window.wasCanceled()

    def close(self) -> None:
        self.window.reset()  # stops the timer that would show it again, over the next dialog
        self.window.hide()
        self.window.deleteLater()


class HostProgress:
    """CloudCompare's own dialog, for when Python has no Qt binding."""

    def __init__(self, title: str) -> None:
        import pycc

        self._pycc, self._dialog = pycc, pycc.ccProgressDialog(True)
        pycc.GetInstance().freezeUI(True)
        self._dialog.setMethodTitle(title)
        self._dialog.start()

    def goes_on(self, stage: str, done: float) -> bool:
        self._dialog.setInfo(stage)
        self._dialog.update(99 * done)  # at 100 it closes
        self._pycc.ProcessEvents()
        return not self._dialog.isCancelRequested()

    def close(self) -> None:
        self._dialog.stop()
        del self._dialog  # or, held by a traceback, it would show itself again
        self._pycc.GetInstance().freezeUI(False)


def while_waiting(
    qt: Qt | None, title: str, work: Callable[[Progress, threading.Event], Value]
) -> Value:
    """The value of `work(progress, cancel)`, or its exception."""
    cancel = threading.Event()
    latest: list[Any] = ["starting", 0.0]

    def progress(stage: str, done: float) -> None:
        latest[:] = stage, done

    display = QtProgress(qt, title) if qt else HostProgress(title)
    try:
        with ThreadPoolExecutor(1) as pool:
            task = pool.submit(work, progress, cancel)
            while not wait([task], FRAME_SECONDS).done:
                if not cancel.is_set() and not display.goes_on(*latest):
                    cancel.set()
    finally:
        display.close()
    if cancel.is_set():
        raise CancelledError("cancelled")
    return task.result()
