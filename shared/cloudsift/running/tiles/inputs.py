"""The first pass: one or more files, decoded once into pieces that any worker can read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cloudsift.cloud import Cloud, Loader
from cloudsift.core.arrays import Array
from cloudsift.core.columns import Spelled
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats import files
from cloudsift.formats.depths import is_upside_down, mirrored, upside_down
from cloudsift.formats.las.merging import common_header
from cloudsift.formats.las.stream import LasStream
from cloudsift.formats.output import reading
from cloudsift.formats.source import Edit
from cloudsift.formats.stream import Stream, loaded
from cloudsift.formats.systems import shared_system
from cloudsift.running.preparing.classes import classes_of
from cloudsift.running.preparing.screening import Screen, Screening, finite_bounds
from cloudsift.running.stores import InputFile, Shelf, Store
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.workers import Workers
from cloudsift.running.tiling import Tiling
from cloudsift.spatial.index.bounds import NOWHERE, union


@dataclass(frozen=True)
class Piece:
    """Some consecutive points of one file."""

    number: int
    first: int
    """The place of its first point among those of all the files."""
    stream: Stream
    fetch: Callable[[Job], Any]
    types: dict[str, np.dtype[Any]]
    """Of the attributes, in the whole file."""
    edit: Callable[[], Edit] | None = None
    """For a piece of the result: which of the points it has."""
    is_mirrored: bool = False

    def load(self, job: Job, placed: bool = True) -> Cloud:
        """Unless `placed`, its coordinates may be left unread."""
        cloud = self.stream.cloud(self.fetch(job), job, placed)
        loaders = {name: _in_type(cloud.loaders[name], self.types[name]) for name in self.types}
        cloud = replace(cloud, loaders=loaders)
        cloud = mirrored(cloud) if self.is_mirrored else cloud
        return cloud if self.edit is None else self.edit().applied_to(cloud)

    def screened(self, screen: Screen, job: Job) -> Screening:
        return screen.apply(self.load(job))


class _Summary(NamedTuple):
    points: int
    outline: Cloud
    classes: set[float]
    bounds: Array
    facts: Any


class Pieces(Store):
    """The reading half of a store on disk."""

    is_whole = False
    shelf: Scratch
    pieces: list[Piece]

    def __init__(self, paths: Sequence[Path], columns: str | None, merged: bool = False) -> None:
        """If `merged`, the records of all come in one layout."""
        self.streams: list[Stream]
        if merged and len(paths) > 1:
            if any(path.suffix.lower() not in files.LAS_SUFFIXES for path in paths):
                raise FileError(
                    "in tiles, only LAS and LAZ files can be merged: convert the others first"
                )
            headers, common = common_header(paths)
            self.streams = [LasStream(*each, common) for each in zip(paths, headers, strict=True)]
        else:
            self.streams = [files.open_stream(path, columns) for path in paths]
        self.pieces = []
        self.points, self.classes, self.bounds = 0, set[float](), NOWHERE
        self.outlines: list[Cloud] = []
        """For each file: no points, but the coordinate system and the attributes."""

    def decode(self, root: Scratch, name: str, workers: Workers, tiling: Tiling) -> list[str]:
        """Reads the files into the folder `name`. Returns warnings."""
        self.shelf, self.workers, self.tiling, self.job = root, workers, tiling, workers.job
        scratch, sections = root.within(name), []
        for stream in self.streams:
            with reading(stream.path):
                sections += [(stream, each) for each in stream.sections()]
        items = list(enumerate(sections))
        found: dict[Stream, list[tuple[Callable[[Job], Any], _Summary]]] = {}
        for (number, (stream, section)), summaries in zip(
            items, workers.each(scratch, "reading", partial(_decode, scratch), items), strict=True
        ):
            for at, summary in enumerate(summaries):
                saved = partial(spooled, scratch, f"piece.{number}.{at}")
                fetch = saved if stream.decoded_bytes else partial(_read_again, stream, section)
                found.setdefault(stream, []).append((fetch, summary))
        for stream, parts in found.items():
            self._add(stream, *zip(*parts, strict=True))
        notes = [note for stream in self.streams for note in stream.notes]
        self.outline = self._shared_outline(shared_system(self.outlines, notes))
        return notes

    def _add(
        self, stream: Stream, fetches: Sequence[Callable[[Job], Any]], parts: Sequence[_Summary]
    ) -> None:
        with reading(stream.path):
            stream.settle([each.points for each in parts], [each.facts for each in parts])
        outline = parts[0].outline
        types = {
            name: np.result_type(*{each.outline.loaders[name]().dtype for each in filled})
            for filled in [[each for each in parts if each.points] or parts]
            for name in outline.loaders
        }
        empty = {name: np.empty(0, dtype) for name, dtype in types.items()}
        self.outlines.append(replace(outline, loaders={}).with_attributes(empty))
        first_piece, first_point = len(self.pieces), self.points
        for fetch, part in zip(fetches, parts, strict=True):
            self.pieces.append(Piece(len(self.pieces), self.points, stream, fetch, types))
            self.points, self.bounds = self.points + part.points, union(self.bounds, part.bounds)
            self.classes |= part.classes
        bounds = reduce(union, (each.bounds for each in parts))
        own = InputFile(self.pieces[first_piece:], range(first_point, self.points), bounds)
        self.files = [*self.files, own]

    def turn_like(self, original: "Pieces") -> None:
        """For `compare`, where one cloud may have the other's depths as heights."""
        ranges = original.bounds[:, 2], self.bounds[:, 2]
        if np.isfinite(ranges).all() and is_upside_down(original.outline, self.outline, *ranges):
            self.pieces = [replace(each, is_mirrored=True) for each in self.pieces]
            self.bounds = np.sort(upside_down(self.bounds), axis=0)

    def _shared_outline(self, placed: Cloud) -> Cloud:
        """No points, but the coordinate system, and the attributes that all the files have."""
        each = [outline.loaders for outline in self.outlines]
        shared = {
            name: np.concatenate([own[name]() for own in each])
            for name in each[0]
            if all(name in own for own in each)
        }
        return replace(placed, loaders={}, name=self.outlines[0].name).with_attributes(shared)

    def each(self, shelf: Shelf, stage: str, task: Callable[[Piece, Job], Any]) -> Iterator[Any]:
        assert isinstance(shelf, Scratch)
        return self.workers.each(shelf, stage, task, self.pieces)


def _decode(scratch: Scratch, item: tuple[int, tuple[Stream, Any]], job: Job) -> list[_Summary]:
    (number, (stream, section)), summaries = item, list[_Summary]()
    with reading(stream.path):
        for decoded in stream.read(section, job):
            cloud = stream.cloud(decoded.content, job, placed=True)
            if stream.decoded_bytes:
                scratch.save(f"piece.{number}.{len(summaries)}", decoded.content)
            outline = stream.outline(cloud)
            found = len(cloud), loaded(outline), classes_of(cloud), finite_bounds(cloud.xyz, job)
            summaries.append(_Summary(*found, decoded.facts))
    return summaries


def spooled(scratch: Scratch, name: str, _: Job) -> Any:
    return scratch.load(name)


def _read_again(stream: Stream, section: Any, job: Job) -> Any:
    with reading(stream.path):
        (decoded,) = stream.read(section, job)
    return decoded.content


def _in_type(load: Loader, dtype: np.dtype[Any]) -> Loader:
    return load if isinstance(load, Spelled) else partial(_cast, load, dtype)


def _cast(load: Loader, dtype: np.dtype[Any]) -> Array:
    return load().astype(dtype, copy=False)
