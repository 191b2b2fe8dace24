"""The last pass: the input with its edits, to the output. Workers encode LAS and LAZ in parts."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cloudsift.cloud import Cloud, concatenated
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.links import LinePoints
from cloudsift.errors import FileError
from cloudsift.formats import files
from cloudsift.formats.las import conversion
from cloudsift.formats.las.create import unplaced_note
from cloudsift.formats.las.extra_bytes import Widening
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.las.parts import CHUNK, Part, PartWriter
from cloudsift.formats.las.records import set_coordinates
from cloudsift.formats.las.stream import LasStream
from cloudsift.formats.las.writers import writing
from cloudsift.formats.meaning import respelled_notes
from cloudsift.formats.output import COPC, type_of, whole_file
from cloudsift.formats.source import Edit
from cloudsift.formats.stream import Edits, Stream
from cloudsift.formats.text.bare import BareText
from cloudsift.formats.text.stream import TextStream
from cloudsift.operations.common import OF_EACH_INPUT
from cloudsift.operations.declaration import Operation
from cloudsift.running.ends import Ends
from cloudsift.running.preparing.stated_units import in_stated_units
from cloudsift.running.stores import Assemble, Decide
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.inputs import Piece, Pieces
from cloudsift.running.tiles.line_points import piece_of_lines
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.workers import Workers

PART_POINTS = 8 * CHUNK
Span = tuple[Piece, int, int]  # some of the points that are written of a piece


def check_target(
    stream: Stream,
    target: Path,
    operation: Operation,
    given: dict[str, Any],
    bare_text: BareText | None,
) -> None:
    if bare_text or _is_las(target):
        return
    if files.format_of(target) is not files.format_of(stream.path):
        own = " or the format of its input" * (stream.path.suffix.lower() in files.FORMATS)
        raise FileError(
            f"a run in tiles writes only LAS, LAZ{own or ' or text with output_columns'}"
        )
    if given.get("line_points"):
        raise FileError("in tiles, line_points needs LAS or LAZ, or text with output_columns")
    changes = bool(operation.fields(given)), bool(given.get(operation.moves_points))
    if cause := stream.refusal(type_of(target), *changes):
        raise FileError(f"in tiles, {cause}: write LAZ instead")


class Gathered(NamedTuple):
    written: int
    counts: Counter[Any]
    telling: Cloud | None
    """For a conversion to LAS, which leaves out the points that `counts` has as unplaced."""


@dataclass(frozen=True)
class _Edits:
    """What to write of each piece, kept in the scratch folder. Workers can be sent it."""

    operation: Operation
    given: dict[str, Any]
    scratch: Scratch

    def edit(self, piece: int) -> Edit:
        return self.scratch.load(f"edit.{piece}")

    def settle(
        self, assemble: Assemble, is_placed: bool, item: tuple[Piece, list[Decide], bool], job: Job
    ) -> Gathered:
        """Saves the edit of a piece. The last of the item says whether it is converted to LAS."""
        piece, groups, converted = item
        made = assemble(piece, cloud := piece.load(job, is_placed or converted), groups, job)
        drops_points, xyz = self.operation.drops_points(self.given), made.positions
        rows = np.flatnonzero(made.kept) if drops_points else np.arange(len(cloud))
        if converted:
            placed = np.isfinite(cloud.xyz[rows]).all(axis=1)
            rows, made.counts["unplaced"] = rows[placed], int((~placed).sum())
        fields = {name: values[rows] for name, values in made.fields.items()}
        edit = Edit(rows.astype(np.int32), fields, None if xyz is None else xyz[rows])
        self.scratch.save(f"edit.{piece.number}", edit)
        telling = conversion.telling_points(edit.applied_to(cloud)) if converted else None
        return Gathered(len(rows), made.counts, telling)


class Writing:
    """The writing half of a store on disk, to one target for each source or one for them all."""

    def __init__(
        self, operation: Operation, given: dict[str, Any], store: Pieces, ends: Ends
    ) -> None:
        self._edits, self._store = _Edits(operation, given, store.shelf), store
        self._bare_text, self._done = ends.options.bare_text, list[Gathered]()
        self._has_sheets = bool(ends.sheets)
        self._pieces: dict[Path, list[Piece]] = {target: [] for target in ends.targets}
        target_of = dict(zip(store.streams, cycle(ends.targets)))
        for piece in store.pieces if ends.targets else ():
            self._pieces[target_of[piece.stream]].append(piece)

    def gather(self, groups: Sequence[Engine], assemble: Assemble) -> Counter[Any]:
        store, operation, given = self._store, self._edits.operation, self._edits.given
        is_screened = any(each.run.census.points < store.points for each in groups)
        has_product = self._has_sheets or any(given.get(name) for name in OF_EACH_INPUT)
        is_placed = bool(is_screened or has_product or given.get(operation.moves_points))
        items = [
            (
                piece,
                [each.decider(piece, is_screened) for each in groups],
                _is_las(target) and not isinstance(piece.stream, LasStream),
            )
            for target, pieces in self._pieces.items()
            for piece in pieces
        ]
        task = partial(self._edits.settle, assemble, is_placed)
        self._done = list(store.workers.each(store.shelf, "gathering results", task, items))
        return sum((each.counts for each in self._done), Counter[Any]())

    @property
    def kept_points(self) -> int:
        return sum(each.counts["kept"] for each in self._done)

    def write(self, line_points: LinePoints) -> list[str]:
        edits, job, notes = self._edits, self._store.job, list[str]()
        for number, (target, pieces) in enumerate(self._pieces.items(), len(self._done)):
            done, named = [self._done[piece.number] for piece in pieces], _with_text(pieces, job)
            clouds: Iterable[Cloud] = _with_text(pieces, job)
            if len(line_points.xyz) and (
                lines := piece_of_lines(line_points, edits.scratch, pieces, named, number, job)
            ):
                nearest = lines.load(job)
                pieces, clouds = [*pieces, lines], chain(clouds, [nearest])
                added = edits.edit(number).applied_to(nearest)
                telling = None if done[0].telling is None else conversion.telling_points(added)
                done.append(Gathered(len(added), Counter(), telling))
            if self._bare_text:
                notes += self._bare_text.write(_edited(edits, pieces, clouds, job), target, job)
                continue
            output = _Output(edits, pieces, done, self._store.workers, notes)
            with whole_file(target) as path:
                (output.write_las if _is_las(target) else output.write_as_read)(path, target)
        return notes


@dataclass(frozen=True)
class _Output:
    edits: _Edits
    pieces: list[Piece]
    done: list[Gathered]
    workers: Workers
    notes: list[str]

    def write_as_read(self, path: Path, target: Path) -> None:
        first, counts = self.pieces[0], [each.written for each in self.done]
        edits = Edits(counts, lambda number: self.edits.edit(first.number + number))
        first.stream.save(path, type_of(target), edits, self.workers.job)
        self.notes.extend(first.stream.notes)  # the executor drops those that were there before

    def write_las(self, path: Path, target: Path) -> None:
        (header, make), job, suffix = self._layout(target), self.workers.job, type_of(target)
        parts = _parts(self.pieces, [each.written for each in self.done])
        records_of = partial(_records, self.edits, make)
        if suffix == COPC or not parts:
            with writing(path, suffix, header, job, self.notes) as whole:
                for number, part in enumerate(parts):
                    with job.stage("writing", number / len(parts)):
                        whole.write(records_of(part, job))
            return
        scratch = self.edits.scratch.within(f"output{self.pieces[0].number}{suffix}")
        task = partial(_encode, records_of, header, suffix == ".laz")
        with path.open("w+b") as stream:
            writer = PartWriter(stream, header, suffix == ".laz")
            for number, encoded in enumerate(self.workers.each(scratch, "encoding", task, parts)):
                job.report("writing", number / len(parts))
                writer.append(encoded)
            writer.finish()

    def _layout(self, target: Path) -> tuple[LasHeader, Callable[[Piece, Edit, Job], Array]]:
        """The header, and what makes the records."""
        stream, given = self.pieces[0].stream, self.edits.given
        if isinstance(stream, LasStream):
            fields = self.edits.operation.fields(given)
            widening = Widening(stream.layout, {each.name: np.dtype(each.dtype) for each in fields})
            return widening.header, partial(_edited_records, widening)
        telling = concatenated([each.telling for each in self.done if each.telling is not None])
        telling = in_stated_units(conversion.telling_points(telling), given)
        self.notes.extend(unplaced_note(sum(each.counts["unplaced"] for each in self.done)))
        header = conversion.header_for(telling, self.notes)
        self.notes.extend(respelled_notes(stream.respelled))
        self.notes.extend(files.not_carried_note(stream.only_here, target))
        return header, partial(_converted_records, telling)


def _with_text(pieces: list[Piece], job: Job) -> Iterator[Cloud]:
    """A piece has no names or descriptions, so a text file is read again."""
    stream = pieces[0].stream
    yield from (
        stream.clouds(job) if isinstance(stream, TextStream) else (p.load(job) for p in pieces)
    )


def _edited(
    edits: _Edits, pieces: list[Piece], clouds: Iterable[Cloud], job: Job
) -> Iterator[Cloud]:
    for number, (piece, cloud) in enumerate(zip(pieces, clouds, strict=True)):
        job.report("writing", number / len(pieces))
        yield edits.edit(piece.number).applied_to(cloud)


def _is_las(path: Path) -> bool:
    return path.suffix.lower() in files.LAS_SUFFIXES


def _parts(pieces: Sequence[Piece], counts: Sequence[int]) -> list[list[Span]]:
    parts, room = list[list[Span]](), 0
    for piece, count in zip(pieces, counts, strict=True):
        start = 0
        while start < count:
            if not room:
                parts.append([])
                room = PART_POINTS
            stop = min(count, start + room)
            parts[-1].append((piece, start, stop))
            start, room = stop, room - (stop - start)
    return parts


def _records(
    edits: _Edits, make: Callable[[Piece, Edit, Job], Array], part: list[Span], job: Job
) -> Array:
    return np.concatenate(
        [make(piece, edits.edit(piece.number).part(slice(*ends)), job) for piece, *ends in part]
    )


def _edited_records(widening: Widening, piece: Piece, edit: Edit, job: Job) -> Array:
    records = piece.fetch(job).take(edit.indices, axis=0)
    if edit.positions is not None:
        set_coordinates(records, widening.header, edit.positions)
    return widening.apply(records, edit.fields)


def _converted_records(telling: Cloud, piece: Piece, edit: Edit, job: Job) -> Array:
    return conversion.records_of(edit.applied_to(piece.load(job)), telling)


def _encode(
    records_of: Callable[[list[Span], Job], Array],
    header: LasHeader,
    compress: bool,
    part: list[Span],
    job: Job,
) -> Part:
    return Part.of(records_of(part, job), header, compress, job.threads)
