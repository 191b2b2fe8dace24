"""The Python functions. They import the engine only when called."""

from __future__ import annotations

from contextlib import nullcontext
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cloudsift.errors import FileError
from cloudsift.operations.catalog import SELECTORS, find

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import ArrayLike

    from cloudsift.operations.declaration import Operation
    from cloudsift.result import Result, Scores

    FileName = str | PathLike[str]


def thin(xyz: ArrayLike, method: str | None = None, **options: Any) -> Result:
    """Choose the points to keep from an (n, 3) array; they are `xyz[result.indices]`.

    Besides the method's own options, every function takes:

    - `colors`, `normals` (n, 3); `intensity`, `classification` (n,); `attributes`, a mapping of
      names to (n,) arrays;
    - `crs`, anything that pyproj reads, from which the units are taken;
    - `progress(stage, share_done)`, called on the calling thread;
    - `cancel`, a `threading.Event`: setting it raises `CancelledError` within a second.
    """
    return _run(find("thin", method), xyz, **options)


def score(xyz: ArrayLike, field: str | None = None, **options: Any) -> Scores:
    """One value for each point, as an array that also carries `parameters` and `notes`."""
    from cloudsift.result import Scores

    operation = find("score", field)
    return Scores.of(_run(operation, xyz, **options), operation.writes[0].name)


def segment(xyz: ArrayLike, **options: Any) -> Result:
    """`fields` has Segment and SurfaceClass; `outputs["intersections"]` is a cloud."""
    return _run(find("segment"), xyz, **options)


def train(xyz: ArrayLike, model: FileName, **options: Any) -> Result:
    """Train a model for the anomaly score, and write it to the file `model`."""
    return _run(find("train"), xyz, model=model, **options)


def compare(xyz: ArrayLike, kept_xyz: ArrayLike, **options: Any) -> Result:
    """What thinning lost: measures in `statistics`, each point's in `fields["SurfaceError"]`.

    `mesh` may be a file's name or a `Mesh`, such as the one in `thin(...).outputs`.
    """
    return _run(find("compare"), xyz, thinned=kept_xyz, **options)


def process(
    verb: str, source: FileName | Sequence[FileName], target: FileName | None = None, **options: Any
) -> Result:
    """Do what the command `verb` does, from file to file, in tiles if the cloud does not fit.

    The options are the command's: those of the operation, `overwrite`, `columns`, `format`,
    `merge`, `report`, `tile_size`, `memory`, `workers`, `scheduler`, `scratch` and `as_one`; also
    `progress` and `cancel`. `source` may be several files, a folder or a pattern. Unless they are
    merged, `target` is then a folder, and if some fail, the others are done before `FileError` is
    raised. A batch or a run in tiles gives counts, parameters and statistics, but no arrays.
    """
    from cloudsift.running.file_to_file import FileOptions, Watcher, process_files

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


def _run(operation: Operation, xyz: ArrayLike, **options: Any) -> Result:
    from cloudsift.cloud import CLOUD_KEYWORDS, Cloud
    from cloudsift.running.option_files import run_with_files

    about_cloud = {name: options.pop(name) for name in CLOUD_KEYWORDS if name in options}
    progress, cancel = options.pop("progress", None), options.pop("cancel", None)
    cloud = Cloud.from_arrays(xyz, **about_cloud)
    return run_with_files(operation, cloud, operation.check(options), progress, cancel)
