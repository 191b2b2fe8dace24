"""The last pass: the input with its edits, to the output. Workers encode LAS and LAZ in parts."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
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
from cloudsift.operations.declaration import Operation
from cloudsift.running.preparing.stated_units import in_stated_units
from cloudsift.running.tiles.assembly import Assembly, Gathered
from cloudsift.running.tiles.cutting import Cut
from cloudsift.running.tiles.inputs import Inputs, Piece
from cloudsift.running.tiles.line_points import piece_of_lines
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
        raise FileError("a run in tiles writes only LAS, LAZ or the format of its input")
    if given.get("line_points"):
        raise FileError("in tiles, line_points needs LAS or LAZ, or text with output_columns")
    changes = bool(operation.fields(given)), bool(given.get(operation.moves_points))
    if cause := stream.refusal(type_of(target), *changes):
        raise FileError(f"in tiles, {cause}: write LAZ instead")


def write_outputs(
    assembly: Assembly,
    cuts: Sequence[Cut],
    inputs: Inputs,
    targets: Sequence[Path],
    workers: Workers,
    notes: list[str],
    bare_text: BareText | None,
) -> list[Gathered]:
    """One target for each input, or one for them all."""
    several = targets if len(targets) > 1 else [targets[0]] * len(inputs.streams)
    target_of = dict(zip(inputs.streams, several, strict=True))
    items = [
        (
            piece,
            [cut.dealt[piece.number] for cut in cuts],
            _is_las(target_of[piece.stream]) and not isinstance(piece.stream, LasStream),
        )
        for piece in inputs.pieces
    ]
    done = list(workers.each(assembly.scratch, "gathering results", assembly.gather, items))
    outputs: dict[Path, list[Piece]] = {target: [] for target in targets}
    for piece in inputs.pieces:
        outputs[target_of[piece.stream]].append(piece)
    for number, (target, pieces) in enumerate(outputs.items(), len(inputs.pieces)):
        job, gathered, lines = workers.job, [done[piece.number] for piece in pieces], None
        if assembly.given.get("line_points"):
            lines = piece_of_lines(assembly, pieces, _with_text(pieces, job), number, job)
        clouds = chain(_with_text(pieces, job), [lines.load(job)] if lines else [])
        if lines:
            pieces = [*pieces, lines]
            added = assembly.edit(number).applied_to(lines.load(job))
            telling = conversion.telling_points(added) if gathered[0].telling is not None else None
            gathered.append(Gathered(len(added), Counter(), telling))
        if bare_text:
            notes += bare_text.write(_edited(assembly, pieces, clouds, job), target, job)
            continue
        output = _Output(assembly, pieces, gathered, workers, notes)
        with whole_file(target) as path:
            (output.write_las if _is_las(target) else output.write_as_read)(path, target)
    return done


@dataclass(frozen=True)
class _Output:
    assembly: Assembly
    pieces: list[Piece]
    done: list[Gathered]
    workers: Workers
    notes: list[str]

    def write_as_read(self, path: Path, target: Path) -> None:
        first, counts = self.pieces[0], [each.written for each in self.done]
        edits = Edits(counts, lambda number: self.assembly.edit(first.number + number))
        first.stream.save(path, type_of(target), edits, self.workers.job)
        self.notes.extend(first.stream.notes)  # the driver drops those that were there before

    def write_las(self, path: Path, target: Path) -> None:
        (header, make), job, suffix = self._layout(target), self.workers.job, type_of(target)
        parts = _parts(self.pieces, [each.written for each in self.done])
        records_of = partial(_records, self.assembly, make)
        if suffix == COPC or not parts:
            with writing(path, suffix, header, job, self.notes) as whole:
                for number, part in enumerate(parts):
                    with job.stage("writing", number / len(parts)):
                        whole.write(records_of(part, job))
            return
        scratch = self.assembly.scratch.within(f"output{self.pieces[0].number}{suffix}")
        task = partial(_encode, records_of, header, suffix == ".laz")
        with path.open("w+b") as stream:
            writer = PartWriter(stream, header, suffix == ".laz")
            for number, encoded in enumerate(self.workers.each(scratch, "encoding", task, parts)):
                job.report("writing", number / len(parts))
                writer.append(encoded)
            writer.finish()

    def _layout(self, target: Path) -> tuple[LasHeader, Callable[[Piece, Edit, Job], Array]]:
        """The header, and what makes the records."""
        stream, given = self.pieces[0].stream, self.assembly.given
        if isinstance(stream, LasStream):
            fields = self.assembly.operation.fields(given)
            widening = Widening(stream.layout, {each.name: np.dtype(each.dtype) for each in fields})
            return widening.header, partial(_edited_records, widening)
        telling = conversion.joined(
            [each.telling for each in self.done if each.telling is not None]
        )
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
    assembly: Assembly, pieces: list[Piece], clouds: Iterable[Cloud], job: Job
) -> Iterator[Cloud]:
    for number, (piece, cloud) in enumerate(zip(pieces, clouds, strict=True)):
        job.report("writing", number / len(pieces))
        yield assembly.edit(piece.number).applied_to(cloud)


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
    assembly: Assembly, make: Callable[[Piece, Edit, Job], Array], part: list[Span], job: Job
) -> Array:
    return np.concatenate(
        [make(piece, assembly.edit(piece.number).part(slice(*ends)), job) for piece, *ends in part]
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
