"""Running the `cloudsift` command as a child process. `cloudsift.cli.hosted` is the other end."""

from __future__ import annotations

import json
import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Any

from qgis.core import QgsProcessingException

# These would point the command's Python, PROJ and GDAL at QGIS's own.
HOST_SETTINGS = ("PYTHON", "__PYVENV", "PROJ_", "GDAL_", "OGR_", "CPL_", "GEOTIFF_", "PDAL_")
USER_SETTINGS = ("PYTHONUSERBASE",)  # where `pip install --user` may have put cloudsift
WHERE = "under Settings > Options > Processing > Providers > cloudsift"
REINSTALL = f"run `cloudsift install-plugin --qgis` and restart QGIS, or name the command {WHERE}"
CANCELLED = "Cancelled; no output was written."
POLL_SECONDS, STOP_SECONDS, START_SECONDS = 0.1, 10, 60
TEXT_SECONDS = 2  # QGIS logs each stage that it shows, and a run has hundreds


def check_command(command: str, version: str) -> None:
    """The forms are those of one version, and another may read them otherwise."""
    with _start([command, "--version"], subprocess.PIPE) as child:
        try:
            said, errors = child.communicate(timeout=START_SECONDS)
        except subprocess.TimeoutExpired:
            child.kill()
            said, errors = "", "it gives no answer"
    if not said.startswith("cloudsift "):
        cause = (errors.strip().splitlines() or ["it gives no version"])[-1]
        raise QgsProcessingException(f"{command} does not run as cloudsift ({cause}): {REINSTALL}")
    if said.split() != ["cloudsift", version]:
        raise QgsProcessingException(
            f"This plugin is for cloudsift {version}, but {command} is {said.strip()}: {REINSTALL}"
        )


def run_command(words: list[str], folder: Path, feedback: Any) -> dict[str, Any]:
    """The summary of a run. `folder` is this run's own."""
    stop, summary = folder / "stop", folder / "summary.json"
    with summary.open("w") as output, _start(words, output, CLOUDSIFT_STOP_FILE=str(stop)) as child:
        fault = _relay(_lines(child, stop, feedback), feedback)
    if child.returncode and feedback.isCanceled():
        raise QgsProcessingException(CANCELLED)
    if child.returncode:
        raise QgsProcessingException(fault or f"cloudsift ended with status {child.returncode}")
    if feedback.isCanceled():
        feedback.pushWarning("cloudsift had finished before it could be stopped")
    return json.loads(summary.read_text("utf-8"))


def _start(words: list[str], output: IO[str] | int, **settings: str) -> subprocess.Popen[str]:
    kept = {
        name: value
        for name, value in os.environ.items()
        if name in USER_SETTINGS or not name.startswith(HOST_SETTINGS)
    }
    try:
        return subprocess.Popen(
            words,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.PIPE,
            env=kept | settings | {"PYTHONIOENCODING": "utf-8"},
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise QgsProcessingException(
            f"Cannot run {words[0]} ({error.strerror}): {REINSTALL}"
        ) from None


def _lines(child: subprocess.Popen[str], stop: Path, feedback: Any) -> Iterator[str]:
    """Its standard error, and an empty line for each pause.

    On Cancel it is asked to stop before it is killed, so that it removes its partial files.
    """
    lines: SimpleQueue[str] = SimpleQueue()
    # The reader closes it: workers that outlive a killed child would block anyone else who tried.
    stream, child.stderr = child.stderr, None
    assert stream is not None

    def read() -> None:
        with stream:
            for line in stream:
                lines.put(line.rstrip())

    reader, deadline = Thread(target=read, daemon=True), None
    reader.start()
    while reader.is_alive() or not lines.empty():
        if feedback.isCanceled() and deadline is None:
            stop.touch()
            deadline = time.monotonic() + STOP_SECONDS
        if deadline and time.monotonic() > deadline:
            child.kill()
            return
        try:
            yield lines.get(timeout=POLL_SECONDS)
        except Empty:
            yield ""


def _relay(lines: Iterator[str], feedback: Any) -> str:
    """To the progress bar and the log; returns the error, if there is one."""
    fault, stage, shown, next_text = "", "", "", 0.0
    for line in lines:
        kind, _, text = line.removeprefix("cloudsift: ").partition(": ")
        if kind == "progress":
            percent, _, stage = text.partition("% ")
            feedback.setProgress(float(percent))
        elif kind == "warning":
            feedback.pushWarning(text)
        elif kind == "error":
            fault = text
        elif line:
            feedback.pushInfo(line)
        if stage != shown and time.monotonic() > next_text:
            feedback.setProgressText(shown := stage)
            next_text = time.monotonic() + TEXT_SECONDS
    return fault
