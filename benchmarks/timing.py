"""Timing calls and whole processes, and printing ratios."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

COMMAND = [sys.executable, "-m", "cloudsift"]


class Timed(NamedTuple):
    seconds: float
    value: Any


def timed(work: Callable[[], Any], repeats: int = 1) -> Timed:
    """The fastest of some runs."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = work()
        runs.append(Timed(time.perf_counter() - start, value))
    return min(runs, key=lambda run: run.seconds)


def in_turn(works: Sequence[Callable[[], Any]], repeats: int) -> list[Timed]:
    """The fastest run of each. Taking turns, they meet the same load on a shared machine."""
    rounds = [[timed(work) for work in works] for _ in range(repeats)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]


def process(command: Sequence[Any], repeats: int = 1, **environment: str) -> Timed:
    """The value is what the process printed."""
    words, variables = [str(word) for word in command], os.environ | environment
    return timed(
        lambda: subprocess.check_output(words, env=variables, text=True, stderr=subprocess.STDOUT),
        repeats,
    )


def measured_process(command: Sequence[Any]) -> Timed:
    """The value is the peak memory in bytes. A small parent keeps ours out of the count."""
    launcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    seconds, printed = process([sys.executable, "-c", launcher, *command])
    return Timed(seconds, int(printed.split()[-1]) * 1024)


def faster(work: str, ours: float, peer: str, theirs: float, target: float | None = None) -> None:
    verdict = "" if target is None else f"at least {target:g}×: {_verdict(theirs / ours >= target)}"
    _row(work, f"{ours:.2f} s; {peer} {theirs:.2f} s", f"{theirs / ours:.3g}× as fast", verdict)


def within(work: str, ours: float, peer: str, theirs: float, limit: float) -> None:
    verdict = f"at most {limit:g}×: {_verdict(ours / theirs <= limit)}"
    _row(work, f"{ours:.2f} s; {peer} {theirs:.2f} s", f"{ours / theirs:.2f}× the time", verdict)


def at_most(work: str, value: float, unit: str, limit: float) -> None:
    _row(work, "", f"{value:.0f} {unit}", f"at most {limit:g}: {_verdict(value <= limit)}")


def agree(what: str, holds: Any) -> None:
    if not holds:
        raise SystemExit(f"the answers differ: {what}")


def _verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def _row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def command_of(checkout: str | Path) -> list[str]:
    """The command of another checkout of cloudsift."""
    start = f"import sys; sys.path.insert(0, {str(Path(checkout, 'shared'))!r})"
    return [sys.executable, "-c", f"{start}; import cloudsift.__main__"]
