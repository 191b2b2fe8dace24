"""E57 a piece at a time. A scan can only be read from its start, so each is one section."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from cloudsift.core.job import Job
from cloudsift.formats.e57 import nodes
from cloudsift.formats.e57.merging import merged
from cloudsift.formats.e57.saving import Columns, edited, save_copy
from cloudsift.formats.e57.scan import Scan
from cloudsift.formats.e57.source import Contents
from cloudsift.formats.meaning import cloud_of
from cloudsift.formats.stream import Decoded, Edits, Stream


class E57Stream(Stream):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with nodes.opened(path, "r") as image:
            self._contents, scans = Contents.of(image, path), nodes.scans_of(image)
            self._blanks = [Scan.of(each, nodes.no_columns(each["points"])) for each in scans]
            self.estimated_points = sum(each["points"].childCount() for each in scans)
        self.notes, self.only_here = self._contents.notes, self._contents.only_here
        columns = merged(self._blanks, self.notes)
        self.decoded_bytes = sum(each.itemsize for each in columns.values())
        self._pieces: list[tuple[int, int]] = []
        """The scan and the count of points of each."""

    def sections(self) -> list[int]:
        return list(range(max(len(self._blanks), 1)))

    def read(self, section: int, job: Job) -> Iterator[Decoded]:
        if not self._blanks:
            yield self._decoded([], section)
            return
        with nodes.opened(self.path, "r") as image:
            for scan in Scan.batches(image, nodes.scans_of(image)[section], job):
                scans = [*self._blanks[:section], scan, *self._blanks[section + 1 :]]
                yield self._decoded(scans, section)

    def settle(self, counts: Sequence[int], facts: Sequence[int]) -> None:
        self._pieces = list(zip(facts, counts, strict=True))

    def refusal(self, suffix: str, adds_fields: bool, moves_points: bool) -> str:
        return "points that move cannot go back into their scans" if moves_points else ""

    def save(self, path: Path, suffix: str, edits: Edits, job: Job) -> None:
        def records_of(number: int, image: Any, parts: dict[str, Any]) -> Iterator[Columns]:
            own = [at for at, (scan, _) in enumerate(self._pieces) if scan == number]
            keeps_all = all(edits.counts[at] == self._pieces[at][1] for at in own)
            for scan, at in zip(Scan.batches(image, parts, job), own, strict=True):
                with job.stage("writing", at / len(self._pieces)):
                    edit = edits.load(at)
                    yield edited(scan, edit.indices, edit.fields, keeps_all)

        save_copy(self.path, path, records_of, job)

    def _decoded(self, scans: list[Scan], number: int) -> Decoded:
        """The other scans are blank: they only bring their fields and their limits."""
        return Decoded(self._contents.placed(cloud_of(merged(scans, []), self.path.name)), number)
