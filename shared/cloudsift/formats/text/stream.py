"""A table of points in text, a piece at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.columns import exceeds_float
from cloudsift.core.job import Job
from cloudsift.formats.meaning import respelled
from cloudsift.formats.source import Edit
from cloudsift.formats.stream import Decoded, Edits, Stream, loaded
from cloudsift.formats.text.create import write_table
from cloudsift.formats.text.decoding import Text
from cloudsift.formats.text.layout import Layout
from cloudsift.formats.text.marked import Marked
from cloudsift.formats.text.no_data import USUAL, NoData, without_heights
from cloudsift.formats.text.sections import Excerpt, check_narrow, cut_lines, read_head
from cloudsift.formats.text.source import TextSource, check_counts


class Facts(NamedTuple):
    counts: list[tuple[int, int, int]]
    """As in `Rows`."""
    has_gaps: bool
    marked: Marked
    is_text: Array
    no_data: NoData
    respelled: dict[str, str]
    types: dict[str, np.dtype[Any]]
    too_long: dict[str, str]
    """Of each column of whole numbers that a float would round, the greatest."""


class TextStream(Stream):
    def __init__(self, path: Path, columns: str | None = None) -> None:
        super().__init__(path)
        check_narrow(head := Text.decode(raw := read_head(path)))
        self._suffix, size = path.suffix.lower(), path.stat().st_size
        layout = Layout.find(head, columns, self._suffix == ".pts")
        self._layout = replace(layout, parsed=Text(b""))
        self.notes += layout.naming.notes
        self.estimated_points = head.line_number(len(head.data)) * size // max(len(raw), 1)
        self._has_gaps, self._firsts, self._scan_starts = False, [0], list[int]()
        self._is_text: Array = np.zeros(len(layout.names), np.bool_)
        self._left_out: Sequence[float] = USUAL  # until the whole file has been seen

    def sections(self) -> list[tuple[int, int]]:
        # Decoding makes a sign a third as long at most.
        return cut_lines(self.path, 0, self.path.stat().st_size, 3 * self._layout.start + 4)

    def read(self, section: tuple[int, int], job: Job) -> Iterator[Decoded]:
        part = self._part(section, job)
        values = (cloud := loaded(part.cloud)).attributes
        facts = Facts(
            part.counts,
            part.has_gaps,
            part.marked,
            part.is_text,
            part.no_data,
            respelled(part.cloud),
            {name: each.dtype for name, each in values.items()},
            {name: str(each.max()) for name, each in values.items() if exceeds_float(each)},
        )
        yield Decoded(cloud, facts)

    def cloud(self, content: Cloud, job: Job, placed: bool) -> Cloud:
        return without_heights(content, self._left_out)

    def settle(self, counts: Sequence[int], facts: Sequence[Facts]) -> None:
        self._has_gaps = any(each.has_gaps for each in facts)
        self.notes += Marked(*map(sum, zip(*(each.marked for each in facts), strict=True))).notes()
        self._is_text = np.any([each.is_text for each in facts], axis=0)
        no_data = sum((each.no_data for each in facts), NoData())
        self._left_out = no_data.left_out
        self.notes += no_data.notes()
        self.respelled = _respelled(facts)
        self._firsts = np.cumsum([0, *counts]).tolist()
        lines = [
            (self._firsts[piece] + rows, at, claimed, piece)
            for piece, each in enumerate(facts)
            for rows, at, claimed in each.counts
        ]
        self._scan_starts = [each[0] for each in lines[bool(self._layout.count_line) :]]

        def text_of(number: int) -> Text:
            return Excerpt.read(self.path, *self.sections()[lines[number][3]])

        found = [each[:3] for each in lines]
        self.notes += check_counts(found, self._firsts[-1], self._layout, text_of)

    def refusal(self, suffix: str, adds_fields: bool, moves_points: bool) -> str:
        if suffix == ".pts" and (self._suffix != suffix or adds_fields or moves_points):
            return "PTS is written only as a choice of the lines of a PTS file"
        return ""

    def save(self, path: Path, suffix: str, edits: Edits, job: Job) -> None:
        copies, scans = False, iter(self._kept_by_scan(edits))
        with path.open("wb") as stream:
            for number, (section, edit) in enumerate(zip(self.sections(), edits, strict=True)):
                with job.stage("writing", number / len(edits.counts)):
                    part = self._part(section, job)
                    if not number:
                        part.has_gaps = self._has_gaps
                        if copies := part.can_save(suffix, edit):
                            part.write_preamble(stream, next(scans), edit)
                    if copies:
                        part.write_lines(stream, edit, scans, job)
                    else:
                        kept = edit.applied_to(without_heights(part.cloud, self._left_out))
                        self.notes += write_table(stream, kept, suffix, not number, job)

    def clouds(self, job: Job) -> Iterator[Cloud]:
        """Of each piece, with its columns of text."""
        return (
            without_heights(self._part(each, job).cloud, self._left_out) for each in self.sections()
        )

    def _part(self, section: tuple[int, int], job: Job) -> TextSource:
        text = Excerpt.read(self.path, *section)
        layout = self._layout.of_part(text, not section[0])
        return TextSource.of_part(self.path, text, layout, job, self._is_text)

    def _kept_by_scan(self, edits: Edits) -> list[int]:
        def kept_before(row: int) -> int:
            piece = min(int(np.searchsorted(self._firsts, row, "right")), len(edits.counts)) - 1
            edit: Edit = edits.load(piece)
            within = int(np.searchsorted(edit.indices, row - self._firsts[piece]))
            return sum(edits.counts[:piece]) + within

        return np.diff([0, *map(kept_before, self._scan_starts), sum(edits.counts)]).tolist()


def _respelled(facts: Sequence[Facts]) -> dict[str, str]:
    """Also the whole numbers of one piece that the fractions or gaps of another will round."""
    found = {}
    for name in facts[0].types:
        kind = np.result_type(*{each.types[name] for each in facts}).kind
        cells = [each.respelled.get(name) for each in facts]
        cells += [each.too_long.get(name) for each in facts if kind == "f"]
        if kind != "O" and (cell := next(filter(None, cells), "")):
            found[name] = cell
    return found
