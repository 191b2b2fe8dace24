"""Many files in, a folder out."""

import glob
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from cloudsift.errors import CancelledError, CloudsiftError, FileError
from cloudsift.formats.files import FORMATS, RASTER_SUFFIXES
from cloudsift.formats.output import explained
from cloudsift.formats.virtual import files_listed_in, is_virtual
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift.result import Result
from cloudsift.running.ends import Ends, named_files, stem_of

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
    if note := _unlike_tolerances(entries):
        totals.notes.append(note)
        totals.statistics["warning"] = note
    return totals.without_arrays("a batch")


def _unlike_tolerances(entries: list[dict[str, Any]]) -> str:
    """Each file's default follows its own noise."""
    found: dict[tuple[str, str], set[float]] = {}
    for entry in (each for each in entries if "error" not in each):
        rules = entry["statistics"].get("rules", [entry | {"classes": ""}])
        for rule in (each for each in rules if each["parameters"].get("noise")):
            key = rule["classes"], entry["statistics"].get("units", "")
            found.setdefault(key, set()).add(rule["parameters"].get("tolerance", 0))
    if len(widest := max(found.values(), key=len, default=set())) < 2:
        return ""
    return (
        f"the files got tolerances from {min(widest):g} to {max(widest):g}, each by its own noise: "
        "give the option tolerance, or thin them as one with as_one"
    )


def is_batch(sources: Sequence[Path], target: Path) -> bool:
    return len(sources) > 1 or stands_for_many(sources[0]) or target.is_dir()


def stands_for_many(source: Path) -> bool:
    return source.is_dir() or _is_pattern(source) or is_virtual(source)


def expand(sources: Sequence[Path]) -> list[Path]:
    """The files that names, folders, patterns and virtual clouds stand for."""
    found: list[Path] = []
    for source in sources:
        if is_virtual(source) or not stands_for_many(source):
            found += files_listed_in(source) if is_virtual(source) else [source]
            continue
        with explained(source, "read"):
            named = source.iterdir() if source.is_dir() else map(Path, glob.glob(str(source)))
            present = [each for each in named if each.is_file() and not each.name.startswith(".")]
        # Beside clouds, a TIFF is a picture or a product.
        clouds = [each for each in present if each.suffix.lower() in FORMATS]
        rasters = [each for each in present if each.suffix.lower() in RASTER_SUFFIXES]
        if not (clouds := clouds or rasters):
            raise FileError(f"{source} holds no point cloud files")
        found += sorted(clouds)
    return list(dict.fromkeys(found))


def second_files(operation: Operation, given: Mapping[str, Any], ends: Ends) -> list[Path]:
    """Those of the cloud that an option names.

    A folder of results may hold their meshes too. So of files with one name, only the cloud counts.
    """
    found: dict[Path, Path] = {}
    suffixes = [*(each.suffix.lower() for each in ends.sources[:1]), *FORMATS, *RASTER_SUFFIXES]
    for path in expand(named_files(operation, given, Kind.CLOUD)):
        other = found.setdefault(key := path.with_name(stem_of(path)), path)
        if other is not path:
            found[key] = min(other, path, key=lambda each: suffixes.index(each.suffix.lower()))
    return list(found.values())


def targets(sources: Sequence[Path], folder: Path, suffix: str | None) -> dict[Path, Path]:
    """A file of the same name in `folder` for each; the folder is made if need be."""
    if folder.suffix.lower() in FORMATS and not folder.is_dir():
        raise FileError(
            f"several inputs need the option merge, or an output that is a folder, not {folder}"
        )
    named: dict[str, Path] = {}
    paths = []
    for source in sources:
        own = ".laz" if source.suffix.lower() in RASTER_SUFFIXES else source.suffix
        paths.append(folder / (stem_of(source) + (f".{suffix}" if suffix else own)))
        if (other := named.setdefault(paths[-1].name.casefold(), source)) != source:
            raise FileError(f"{other} and {source} would both be written to {paths[-1]}")
        if source.resolve().parent == folder.resolve():
            raise FileError(f"{folder} holds the input: give the output another folder")
    with explained(folder, "write"):
        folder.mkdir(parents=True, exist_ok=True)
    return dict(zip(sources, paths, strict=True))


def _is_pattern(source: Path) -> bool:
    return any(sign in str(source) for sign in "*?[") and not source.exists()
