"""PTX: scans as grids of lines, each with a pose. A dropped point becomes an empty cell."""

import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.cloud import COLOUR, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.naming import counted
from cloudsift.errors import FileError
from cloudsift.formats.meaning import AXES, cloud_of
from cloudsift.formats.source import Edit, Source
from cloudsift.formats.text.create import write_scanner_rows
from cloudsift.formats.text.decoding import Text
from cloudsift.formats.text.dialect import LINE_END, Dialect, lines_of, sniff
from cloudsift.formats.text.rows import NUMBER, Rows, parse_rows
from cloudsift.formats.text.writing import BATCH

NAMES = (*AXES, "Intensity", *COLOUR)
HEADER_WIDTHS = [1, 1, 3, 3, 3, 3, 4, 4, 4, 4]
LONE_NUMBER = re.compile(rb"[\r\n][ \t]*\d+[ \t]*[\r\n]")
NO_POSE = "0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n"


@dataclass(frozen=True)
class Scan:
    header: bytes
    pose: Array
    rows: Rows
    filled: Array


class PtxSource(Source):
    def __init__(self, path: Path, job: Job) -> None:
        super().__init__()
        self._text = text = Text.decode(path.read_bytes())
        self._scans: list[Scan] = []
        at = 0
        while lines := list(islice(lines_of(text, at), len(HEADER_WIDTHS) + 1)):
            scan, at = _read_scan(text, lines, job)
            self._scans.append(scan)
        if not self._scans:
            raise FileError("it is empty")
        table = np.zeros(
            (
                max(len(scan.rows.values) for scan in self._scans),
                sum(len(scan.filled) for scan in self._scans),
            )
        )
        first = 0
        for scan in self._scans:
            values = scan.rows.values[:, scan.filled]
            with np.errstate(invalid="ignore", over="ignore"):
                values[:3] = scan.pose[:3, :3].T @ values[:3] + scan.pose[3, :3, None]
            table[: len(values), first : first + len(scan.filled)] = values
            first += len(scan.filled)
        columns = dict(zip(NAMES, table, strict=False))
        if len(self._scans) > 1:
            columns["Scan"] = np.repeat(
                np.arange(len(self._scans), dtype=np.uint16),
                [len(scan.filled) for scan in self._scans],
            )
        self.cloud = cloud_of(columns, path.name)
        self.only_here.append("the scans' grids and poses")

    def describe(self) -> dict[str, Any]:
        return {"format": "PTX", "scans": len(self._scans)}

    def can_save(self, suffix: str, edit: Edit) -> bool:
        return edit.positions is None and super().can_save(suffix, edit)

    def save(self, path: Path, suffix: str, edit: Edit, job: Job) -> None:
        if edit.fields:
            self.notes.append(f"this format cannot hold {', '.join(edit.fields)}")
        text, kept, first = self._text, np.zeros(len(self.cloud), np.bool_), 0
        kept[edit.indices] = True
        line_end = found[0] if (found := LINE_END.search(text.data)) else b"\n"
        with path.open("wb") as stream:
            stream.write(text.mark)
            for scan in self._scans:
                spans = scan.rows.spans.copy()
                spans[scan.filled[~kept[first : first + len(scan.filled)]]] = 0
                first += len(scan.filled)
                half = b"0,5" if b"," in scan.header else b"0.5"
                empty = b" ".join(
                    [b"0", b"0", b"0", half, b"0", b"0", b"0"][: len(scan.rows.values)]
                )
                stream.write(text.encode(scan.header))
                for start in range(0, len(spans), BATCH):
                    job.report("writing", start / len(spans))
                    lines = [
                        text.data[a:b] or empty for a, b in spans[start : start + BATCH].tolist()
                    ]
                    stream.write(text.encode(line_end.join([*lines, b""])))


def _read_scan(text: Text, lines: list[tuple[int, str]], job: Job) -> tuple[Scan, int]:
    """The scan whose first lines these are, and where the next begins."""
    dialect = Dialect(" ", sniff([line for _, line in lines], text).decimal)
    numbers = [[dialect.number(cell) for cell in dialect.cells(line)] for _, line in lines]
    for (at, _), row, width in zip(lines, numbers, HEADER_WIDTHS, strict=False):
        if len(row) != width or None in row:
            raise FileError(
                f"line {text.line_number(at):,} should have {width} numbers of a scan's header"
            )
    if len(lines) < len(HEADER_WIDTHS):
        raise FileError("it is truncated within a scan's header")
    start = lines[10][0] if len(lines) > 10 else len(text.data)
    following = LONE_NUMBER.search(text.data, start - 1)
    stop = following.start() + 1 if following else len(text.data)
    width = min(max(len(numbers[-1]), 3), len(NAMES))
    rows = parse_rows(text, start, stop, dialect, [NUMBER] * width, job)
    cells = (numbers[0][0] or 0) * (numbers[1][0] or 0)
    if cells != len(rows.spans) or rows.counts:
        raise FileError(
            f"it is truncated or damaged: the scan at line {text.line_number(lines[0][0]):,} "
            f"claims {cells:,.0f} cells and has {len(rows.spans):,}"
        )
    filled = np.flatnonzero(rows.values[:3].any(axis=0))
    return Scan(
        text.data[lines[0][0] : start], np.array(numbers[6:10], np.float64), rows, filled
    ), stop


def create(cloud: Cloud, path: Path, suffix: str, job: Job, notes: list[str]) -> None:
    """One scan of one column, since the points have no grid."""
    if at_origin := int((~cloud.xyz.any(axis=1)).sum()):
        notes.append(
            counted(
                at_origin, "[n] point[s] [lies|lie] at 0, 0, 0, which PTX takes for empty cells"
            )
        )
    with path.open("wb") as stream:
        stream.write(f"1\n{len(cloud)}\n{NO_POSE}".encode())
        write_scanner_rows(stream, cloud, (0, 1), job, notes)
