"""Progress and cancelling for a program that runs the command as its child, as QGIS does.

The host names a file in CLOUDSIFT_STOP_FILE, and makes it to stop the run. A signal would not do:
on Windows none reaches a child without a console, and killing it leaves partial files.
"""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from cloudsift.core.job import POLL_SECONDS, Progress


def stop_file() -> str | None:
    return os.environ.get("CLOUDSIFT_STOP_FILE")


@contextmanager
def following(stop: str) -> Iterator[Progress]:
    """Writes a line for each step of progress. Once `stop` exists, the run ends as by Ctrl-C."""
    finished, last = threading.Event(), ""

    def watch() -> None:
        while not finished.wait(POLL_SECONDS):
            if os.path.exists(stop):
                _thread.interrupt_main(signal.SIGTERM)  # SIGINT may be ignored, as in the parent
                return

    def report(stage: str, done: float) -> None:
        nonlocal last
        if (line := f"cloudsift: progress: {done:.0%} {stage}") != last:
            print(last := line, file=log, flush=True)

    # A handle of its own, since standard error is held back while LAZ is decoded.
    with open(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace") as log:
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield report
        finally:
            finished.set()
