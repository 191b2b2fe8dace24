"""PLY a piece at a time: each is read as a small file of vertices."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.ply.header import Header
from cloudsift.formats.ply.source import CONNECTIVITY, PlySource, mesh_note, surplus_note
from cloudsift.formats.source import MOST_HEADER_BYTES
from cloudsift.formats.stream import Decoded, Edits, Stream, loaded
from cloudsift.formats.text.decoding import Text
from cloudsift.formats.text.digits import widened_note
from cloudsift.formats.text.sections import check_narrow, cut_lines, read_range

PIECE_POINTS = 400_000
FILLED_LINE = re.compile(rb"\S[^\r\n]*")
Types = dict[str, np.dtype[Any]]


class PlyStream(Stream):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        head = read_range(path, 0, MOST_HEADER_BYTES)
        if not head.startswith(b"ply"):
            check_narrow(Text.decode(head[:2000]))
        mark = 3 * head.startswith(b"\xef\xbb\xbf")
        self._header = header = Header.read(head[mark:])
        names = [each.name for each in header.elements]
        if "vertex" not in names:
            raise FileError("it has no vertices with x, y and z")
        self._vertex = vertex = header.elements[names.index("vertex")]
        before = [each for each in header.elements[: names.index("vertex")] if each.count]
        if any(each.has_lists for each in (*before, vertex)) or (before and header.is_text):
            raise FileError("it has lists in or before its vertices, so it cannot be read in tiles")
        self._start = mark + header.length + sum(each.count * each.size for each in before)
        self._others = {each.name: each.count for each in header.elements if each is not vertex}
        self.notes += mesh_note(self._others)
        if lost := [
            name for name, count in self._others.items() if count and name not in CONNECTIVITY
        ]:
            self.notes.append(f"in tiles, only vertices are carried, and not {', '.join(lost)}")
        self._types: Types = {}
        self.estimated_points = vertex.count if header.is_text else self._binary_count()
        self.decoded_bytes = 24 + (8 * len(vertex.properties) if header.is_text else vertex.size)

    def sections(self) -> list[tuple[int, int]]:
        if not self._header.is_text:
            size, count = self._vertex.size, self.estimated_points
            return [
                (self._start + first * size, self._start + min(first + PIECE_POINTS, count) * size)
                for first in range(0, max(count, 1), PIECE_POINTS)
            ]
        sections, left = (
            cut_lines(self.path, self._start, self.path.stat().st_size),
            self._vertex.count,
        )
        for number, (start, stop) in enumerate(sections if any(self._others.values()) else ()):
            ends = [
                0,
                *(line.end() for line in FILLED_LINE.finditer(read_range(self.path, start, stop))),
            ]
            if left < len(ends):
                return [*sections[:number], (start, start + ends[left])]
            left -= len(ends) - 1
        return sections

    def read(self, section: tuple[int, int], job: Job) -> Iterator[Decoded]:
        part = self._part(section, job)
        yield Decoded(loaded(part.cloud), (part.types, part.widened))

    def settle(self, counts: Sequence[int], facts: Sequence[tuple[Types, list[str]]]) -> None:
        claimed = self._vertex.count
        if sum(counts) < claimed:
            raise FileError(f"it is truncated: its header claims {claimed:,} elements")
        self.notes += surplus_note(claimed, sum(counts) - claimed)
        self.notes += widened_note([*dict.fromkeys(name for _, names in facts for name in names)])
        self._types = {
            name: np.result_type(*{types[name] for types, _ in facts}) for name in facts[0][0]
        }

    def save(self, path: Path, suffix: str, edits: Edits, job: Job) -> None:
        with path.open("wb") as stream:
            for number, (section, edit) in enumerate(zip(self.sections(), edits, strict=True)):
                with job.stage("writing", number / len(edits.counts)):
                    part = self._part(section, job)
                    part.types = self._types
                    part.write_vertices(stream, edit, None if number else sum(edits.counts), job)

    def _binary_count(self) -> int:
        """More than the header counts, if they follow."""
        size, claimed, end = self._vertex.size, self._vertex.count, self.path.stat().st_size
        if not size or (room := (end - self._start) // size) < claimed:
            raise FileError(f"it is truncated: its header claims {claimed:,} elements")
        after = self._start + claimed * size
        is_padding = not read_range(self.path, after, after + MOST_HEADER_BYTES).strip(b"\0\r\n ")
        return claimed if is_padding or any(self._others.values()) else room

    def _part(self, section: tuple[int, int], job: Job) -> PlySource:
        body = read_range(self.path, *section)
        count = (
            len(FILLED_LINE.findall(body))
            if self._header.is_text
            else len(body) // self._vertex.size
        )
        header = replace(self._header, elements=[replace(self._vertex, count=count)])
        return PlySource(self.path, job, header.unmasked(header.strict()) + body)
