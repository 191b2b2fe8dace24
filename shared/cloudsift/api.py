"""The Python functions. They import the engine only when called."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cloudsift.operations.catalog import find

if TYPE_CHECKING:
    from os import PathLike

    from numpy.typing import ArrayLike

    from cloudsift.operations.declaration import Operation
    from cloudsift.result import Result, Scores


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


def train(xyz: ArrayLike, model: str | PathLike[str], **options: Any) -> Result:
    """Train a model for the anomaly score, and write it to the file `model`."""
    return _run(find("train"), xyz, model=model, **options)


def compare(xyz: ArrayLike, kept_xyz: ArrayLike, **options: Any) -> Result:
    """What thinning lost: measures in `statistics`, each point's in `fields["SurfaceError"]`."""
    return _run(find("compare"), xyz, thinned=kept_xyz, **options)


def _run(operation: Operation, xyz: ArrayLike, **options: Any) -> Result:
    from cloudsift.cloud import CLOUD_KEYWORDS, Cloud
    from cloudsift.workflow import run_with_files

    about_cloud = {name: options.pop(name) for name in CLOUD_KEYWORDS if name in options}
    progress, cancel = options.pop("progress", None), options.pop("cancel", None)
    cloud = Cloud.from_arrays(xyz, **about_cloud)
    return run_with_files(operation, cloud, options, progress, cancel)
