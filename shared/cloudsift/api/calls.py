"""What the functions of `functions.py` do. Their first arguments and docstrings begin here."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cloudsift.errors import FileError
from cloudsift.operations.catalog import SELECTORS, find

if TYPE_CHECKING:
    from collections.abc import Sequence

    from cloudsift.api.values import FileName, Points
    from cloudsift.operations.declaration import Operation
    from cloudsift.result import Result, Scores


def thin(xyz: Points, method: str | None = None, **options: Any) -> Result:
    """Choose the points to keep: `result.indices` has their rows, and `result.cloud` the points."""
    return _run(find("thin", method), xyz, options)


def score(xyz: Points, field: str | None = None, **options: Any) -> Scores:
    """One value for each point, as an array that also carries `parameters` and `notes`."""
    from cloudsift.result import Scores

    operation = find("score", field)
    return Scores.of(_run(operation, xyz, options), operation.writes[0].name)


def segment(xyz: Points, **options: Any) -> Result:
    """Find surfaces, edges and boundaries: `result.fields` has Segment and SurfaceClass."""
    return _run(find("segment"), xyz, options)


def train(xyz: Points, model: FileName, **options: Any) -> Result:
    """Train a model for the anomaly score, and write it to the file `model`."""
    return _run(find("train"), xyz, options | {"model": model})


def compare(xyz: Points, kept_xyz: Points, **options: Any) -> Result:
    """What thinning lost: measures in `statistics`, each point's in `fields["SurfaceError"]`.

    `mesh` may be a file's name or a `Mesh`, such as `thin(...).mesh`.
    """
    return _run(find("compare"), xyz, options | {"thinned": kept_xyz})


def process(
    verb: str, source: FileName | Sequence[FileName], target: FileName | None = None, **options: Any
) -> Result:
    """Do what the command `verb` does, from file to file, in tiles if the cloud does not fit.

    `source` may be several files, a folder or a pattern. Unless they are merged, `target` is then
    a folder, and if some fail, the others are done before `FileError` is raised. A batch or a run
    in tiles gives counts, parameters and statistics, but no arrays.

    It takes the options of the function named `verb`, and those below.
    """
    from cloudsift.running.ends import FileOptions
    from cloudsift.running.file_to_file import Watcher, process_files

    options = _given(options)
    about_files = FileOptions.taken_from(options)
    watcher = Watcher(
        partial(nullcontext, options.pop("progress", None)), options.pop("cancel", None)
    )
    operation = find(verb, options.pop(SELECTORS.get(verb, ""), None))
    sources = [Path(source)] if isinstance(source, str | PathLike) else [*map(Path, source)]
    output = Path(target) if target else None
    result = process_files(
        operation, operation.check(options), sources, output, about_files, watcher
    )
    if failed := [each for each in result.statistics.get("files", ()) if "error" in each]:
        causes = "; ".join(f"{Path(each['input']).name}: {each['error']}" for each in failed)
        raise FileError(
            f"{len(failed)} of {len(result.statistics['files'])} files failed: {causes}"
        )
    return result


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _run(operation: Operation, xyz: Points, options: dict[str, Any]) -> Result:
    from cloudsift.api.clouds import as_cloud, output_cloud, paths_of
    from cloudsift.cloud import CLOUD_KEYWORDS
    from cloudsift.core.job import Job
    from cloudsift.formats.depths import same_way_up
    from cloudsift.running.runner import run

    options = _given(options)
    about_cloud = {name: options.pop(name) for name in CLOUD_KEYWORDS if name in options}
    progress, cancel = options.pop("progress", None), options.pop("cancel", None)
    given = operation.check(options)
    job = Job(given.get("threads"), progress, cancel)
    clouds = [cloud := as_cloud(xyz, "xyz", job, about_cloud)]
    if "thinned" in given:
        clouds.append(as_cloud(given["thinned"], "kept_xyz", job, {}))
        given["thinned"] = same_way_up(cloud, replace(clouds[1], provenance=None))
    untraced = replace(cloud, provenance=None)  # or each subset would carry its rows along
    result = run(operation, untraced, given, job, paths_of(clouds))
    result.notes[:0] = [*cloud.notes, *(note for each in clouds[1:] for note in each.guesses)]
    if operation.verb not in ("score", "train"):
        result.hold_cloud(output_cloud(cloud, result, given))
    return result
