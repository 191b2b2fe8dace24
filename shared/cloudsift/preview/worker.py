"""The thread behind a preview. It always works on the latest options."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from cloudsift.core.job import COMPILING, Job
from cloudsift.errors import CancelledError, CloudsiftError
from cloudsift.operations.declaration import Operation
from cloudsift.preview.engine import Preview, Trial
from cloudsift.preview.part import Part

REST_SECONDS = 0.3  # that a slider must lie still before slow work begins
PATIENCE_SECONDS = 1.0  # a trial may take this long though outdated, or a drag would show nothing
CLOSING_SECONDS = 0.5


@dataclass(frozen=True)
class Status:
    trial: Trial | None = None
    """The last that was finished. While busy, it may be of earlier options."""
    problem: Exception | None = None
    is_busy: bool = False
    stage: str = ""


class Worker:
    """Gives a stand-in if the method has one, then the true result, then its error."""

    def __init__(self, part: Part, point_spacing: float) -> None:
        self._preview = Preview(part, point_spacing, Job(None, self._report, self))
        self._changed, self._status = threading.Condition(), Status()
        self._next: tuple[Operation, dict[str, Any]] | None = None
        self._patient_until, self._is_closed = 0.0, False
        self._thread = threading.Thread(target=self._serve, name="cloudsift preview", daemon=True)
        self._thread.start()

    def ask(self, operation: Operation, given: dict[str, Any]) -> None:
        with self._changed:
            self._next = operation, given
            self._tell(problem=None, is_busy=True)

    def wait(self, seconds: float) -> Status:
        """The status, as soon as it has news, and after `seconds` at the latest."""
        with self._changed:
            if self._status.is_busy:
                self._changed.wait(seconds)
            return self._status

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        self._thread.join(CLOSING_SECONDS)

    def is_set(self) -> bool:
        """Whether the job is to stop. A kernel that is being compiled cannot."""
        is_outdated = self._next is not None and time.monotonic() > self._patient_until
        return self._is_closed or (is_outdated and not COMPILING)

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._tell(is_busy=self._next is not None)
                self._changed.wait_for(self._has_orders)
                if self._is_closed or self._next is None:
                    return
                question, self._next = self._next, None
            try:
                with suppress(CancelledError):
                    self._answer(*question)
            except Exception as error:  # of any kind, or the window would wait for ever
                with self._changed:
                    if self._next is None:
                        self._tell(trial=None, problem=error)

    def _answer(self, operation: Operation, given: dict[str, Any]) -> None:
        preview, self._patient_until = self._preview, time.monotonic() + PATIENCE_SECONDS
        trial = preview.trial(operation, given, preview.has_stand_in(operation, given))
        self._tell(trial=trial)
        if operation.verb != "thin" or trial.errors:
            return
        with self._changed:
            if self._changed.wait_for(self._has_orders, REST_SECONDS):
                return
        self._patient_until = 0.0
        if trial.is_stand_in:
            self._tell(trial=(trial := preview.trial(operation, given)))
        with suppress(CloudsiftError):  # too few points for a mesh are a result all the same
            self._tell(trial=preview.measured(trial))

    def _has_orders(self) -> bool:
        return self._is_closed or self._next is not None

    def _tell(self, **news: Any) -> None:
        with self._changed:
            self._status = replace(self._status, **news)
            self._changed.notify_all()

    def _report(self, stage: str, _: float) -> None:
        with self._changed:
            self._status = replace(self._status, stage=stage)
