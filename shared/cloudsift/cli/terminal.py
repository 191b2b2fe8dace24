"""Progress, warnings and results on the terminal. Only results go to standard output."""

import codecs
import errno
import io
import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cloudsift.cli import hosted
from cloudsift.core.job import COMPILING_STAGE, Progress
from cloudsift.operations.wording import in_flags, in_labels

if TYPE_CHECKING:
    from cloudsift.result import Result

PLAIN_SIGNS = str.maketrans(
    {"×": "x", "−": "-", "–": "-", "²": "2", "³": "3", "°": "deg", "·": "."}
)


def accept_any_text() -> None:
    """On Windows, redirected output has a code page that lacks most letters of other languages."""
    codecs.register_error("cloudsift", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="cloudsift")


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end].translate(PLAIN_SIGNS)
    return lacking.encode("ascii", "backslashreplace").decode(), error.end


def stream_fault(error: OSError) -> str:
    """The message for an error that no file explains. Standard output is given up if it is full."""
    cause = error.strerror or str(error)
    if error.filename is not None or error.errno not in (errno.ENOSPC, errno.EFBIG, errno.EPIPE):
        return f"{error.filename}: {cause}" if error.filename else cause
    with suppress(OSError, ValueError):  # or Python would try again as it ends, and complain
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return f"cannot write to standard output: {cause}"


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(f"cloudsift: warning: {_worded(note)}", err=True)


def complain(message: str, is_about_options: bool = False) -> None:
    line = _worded(" ".join(message.splitlines()), is_about_options)
    click.echo(f"cloudsift: error: {line}", err=True)


def _worded(message: str, is_about_options: bool = False) -> str:
    """A host that runs the command, as QGIS does, has labels in place of flags."""
    worded = in_labels if hosted.stop_file() else in_flags
    return worded(message, is_about_options=is_about_options)


def print_file(source: Path, outcome: "Result | str", quiet: bool) -> None:
    """One file of a batch: its result, or why it failed."""
    if isinstance(outcome, str):
        complain(f"{source.name}: {outcome}")
        return
    warn(f"{source.name}: {note}" for note in outcome.notes)
    if not quiet:
        click.echo(f"{click.format_filename(source.name)}: {outcome.describe()}")


def print_batch(result: "Result", as_json: bool) -> int:
    """The summary of many files; returns the exit status."""
    failed, count = result.statistics["failed"], len(result.statistics["files"])
    warn(filter(None, [result.statistics.get("warning")]))
    if as_json:
        totals = {"input_points": result.input_points, "kept_points": result.kept_points}
        print_json(totals | {"parameters": result.parameters} | result.statistics)
    else:
        click.echo(f"{count - failed} of {count} files done, {failed} failed")
    return int(failed > 0)


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2))


def print_result(result: "Result", as_json: bool) -> None:
    warn(result.notes)
    if as_json:
        print_json(result.summary())
    if not as_json or hosted.stop_file():  # a host wants both: one for its log
        click.echo(result.describe(), err=as_json)


@cache
def _say_compiling() -> None:
    click.echo(f"cloudsift: {COMPILING_STAGE}", err=True)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal; in a pipe, only word of the one long wait, unless a host listens."""
    if stop := hosted.stop_file():
        with hosted.following(stop) as progress:
            yield progress
        return
    if not sys.stderr.isatty():
        yield lambda stage, _: _say_compiling() if stage == COMPILING_STAGE else None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description:32}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    # A handle of its own, since standard error is held back while LAZ is decoded.
    with (
        open(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace") as screen,
        bars.Progress(*columns, console=Console(file=screen), transient=True) as bar,
    ):
        task = bar.add_task("starting", total=1.0001)  # never finished, so the clock runs on
        yield lambda stage, done: bar.update(task, description=stage, completed=done)
