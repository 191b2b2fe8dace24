"""Many files in, a folder out."""

import glob
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from cloudsift.errors import CancelledError, CloudsiftError, FileError
from cloudsift.formats.files import FORMATS
from cloudsift.formats.output import explained
from cloudsift.operations.declaration import Operation
from cloudsift.result import Result

FileDone: TypeAlias = Callable[[Path, Result | str], None]
"""Gets each source with its result, or with the reason why it failed."""


def each_file(
    operation: Operation,
    given: dict[str, Any],
    targets: Mapping[Path, Path],
    process: Callable[[Path, Path], Result],
    file_done: FileDone | None,
) -> Result:
    """The totals. `statistics` counts those that `failed`, and lists all `files`."""
    entries: list[dict[str, Any]] = []
    for source, target in targets.items():
        outcome: Result | str
        try:
            outcome = process(source, target)
        except CancelledError:
            raise
        except (CloudsiftError, MemoryError) as error:
            outcome = str(error) or "there is not enough memory"
        about = {"error": outcome} if isinstance(outcome, str) else outcome.summary()
        entries.append({"input": str(source), "output": str(target)} | about)
        if file_done:
            file_done(source, outcome)
    totals = Result(
        operation.name,
        sum(entry.get("input_points", 0) for entry in entries),
        np.empty(0, np.intp),
        given,
        statistics={"failed": sum("error" in entry for entry in entries), "files": entries},
        notes=[f"{each['input']}: {note}" for each in entries for note in each.get("notes", ())],
        drops_points=operation.drops_points(given),
        thinned_points=sum(entry.get("kept_points", 0) for entry in entries),
    )
    return totals.without_arrays("a batch")


def is_batch(sources: Sequence[Path], target: Path) -> bool:
    return len(sources) > 1 or sources[0].is_dir() or _is_pattern(sources[0]) or target.is_dir()


def expand(sources: Sequence[Path]) -> list[Path]:
    """The files that names, folders and patterns stand for."""
    found: list[Path] = []
    for source in sources:
        if not source.is_dir() and not _is_pattern(source):
            found.append(source)
            continue
        with explained(source, "read"):
            named = source.iterdir() if source.is_dir() else map(Path, glob.glob(str(source)))
            clouds = [each for each in named if each.suffix.lower() in FORMATS and each.is_file()]
        if not (clouds := [each for each in clouds if not each.name.startswith(".")]):
            raise FileError(f"{source} holds no point cloud files")
        found += sorted(clouds)
    return list(dict.fromkeys(found))


def targets(sources: Sequence[Path], folder: Path, suffix: str | None) -> dict[Path, Path]:
    """A file of the same name in `folder` for each; the folder is made if need be."""
    if folder.suffix.lower() in FORMATS and not folder.is_dir():
        raise FileError(f"several inputs need --merge, or an output that is a folder, not {folder}")
    named: dict[str, Path] = {}
    paths = []
    for source in sources:
        stem = source.stem[:-5] if source.stem.lower().endswith(".copc") else source.stem
        paths.append(folder / (stem + (f".{suffix}" if suffix else source.suffix)))
        if (other := named.setdefault(paths[-1].name.casefold(), source)) != source:
            raise FileError(f"{other} and {source} would both be written to {paths[-1]}")
        if source.resolve().parent == folder.resolve():
            raise FileError(f"{folder} holds the input: give the output another folder")
    with explained(folder, "write"):
        folder.mkdir(parents=True, exist_ok=True)
    return dict(zip(sources, paths, strict=True))


def _is_pattern(source: Path) -> bool:
    return any(sign in str(source) for sign in "*?[") and not source.exists()
