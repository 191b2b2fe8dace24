"""Points on disk. Each piece of the input has a file, with a segment for each tile."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.output import explained, whole_file
from cloudsift.running.preparing.screening import Screen
from cloudsift.running.tiles.inputs import Piece, Pieces
from cloudsift.running.tiles.layout import Layout, within
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.spatial.geometry.working_frame import Frame

FEW = 1 << 19  # records that are read at a time


class Dealt(NamedTuple):
    """Where the points of one piece went."""

    owned: list[tuple[int, int, int]]
    """A tile, how many of its own points came before, and how many are here."""
    noise_before: int
    """In earlier pieces."""


@dataclass(frozen=True)
class TileFiles:
    """A tile's records are in input order, and include its halo."""

    scratch: Scratch
    name: str
    layout: Layout
    dtype: np.dtype[Any]

    @classmethod
    def of(
        cls, scratch: Scratch, name: str, layout: Layout, attributes: dict[str, Any]
    ) -> "TileFiles":
        # Attributes get a prefix, so that none can clash with the first two.
        fields = [
            ("xyz", "f8", (3,)),
            ("index", "i8"),
            *((f":{key}", kind) for key, kind in attributes.items()),
        ]
        return cls(scratch, name, layout, np.dtype(fields))

    def leave_out(self, index: Array) -> None:
        """Before `fill`: points of the input, ascending, that no tile is to have."""
        self.scratch.save(f"{self.name}.left-out", index)

    def left_out(self) -> Array:
        name = f"{self.name}.left-out"
        return self.scratch.load(name) if self.scratch.has(name) else np.empty(0, np.int64)

    def fill(self, pieces: Pieces, screen: Screen, frame: Frame) -> list[Dealt]:
        task = partial(self._deal, screen, frame)
        dealt, segments, before, noise_before = [], defaultdict(list), Counter[int](), 0
        for number, (table, noise) in enumerate(
            pieces.each(self.scratch, f"cutting {self.name} into tiles", task)
        ):
            owned, at = [], 0
            for tile, count, own in table:
                segments[tile].append((number, at, count))
                owned += [(tile, before[tile], own)] * bool(own)
                before[tile], at = before[tile] + own, at + count
            dealt.append(Dealt(owned, noise_before))
            noise_before += noise
        for tile, listed in segments.items():
            self.scratch.save(f"{self.name}.segments.{tile}", listed)
        return dealt

    def _deal(
        self, screen: Screen, frame: Frame, piece: Piece, job: Job
    ) -> tuple[list[tuple[int, int, int]], int]:
        """For each segment its tile, its records and how many are the tile's own; and the noise."""
        screening = screen.apply(cloud := piece.load(job))
        rows = screening.in_piece(np.arange(len(screening.taking_part)))
        if len(left_out := self.left_out() - piece.first):
            within_piece = slice(*np.searchsorted(left_out, [0, len(cloud)]))
            rows = rows[~np.isin(rows, left_out[within_piece])]
        cloud = (
            screening.taking_part if len(rows) == len(screening.taking_part) else cloud.subset(rows)
        )
        records, xyz = np.empty(len(rows), self.dtype), frame.forward(cloud.xyz)
        records["xyz"], records["index"] = xyz, piece.first + rows
        for name in (self.dtype.names or ())[2:]:
            records[name] = cloud.numbers(name[1:])
        table, path = [], self.scratch.folder / f"{self.name}.{piece.number}"
        with whole_file(path) as written, written.open("wb") as stream:
            for tile, members in self.layout.deal(xyz):
                share = records if len(members) == len(records) else taken(records, members)
                stream.write(_opaque(share).data)
                own = np.count_nonzero(within(share["xyz"], self.layout.boxes[tile], 0))
                table.append((tile, len(members), int(own)))
        return table, len(screening.noise)

    def points(self, tile: int) -> int:
        """With its halo."""
        return sum(count for _, _, count in self._segments(tile))

    def _segments(self, tile: int) -> list[tuple[int, int, int]]:
        name = f"{self.name}.segments.{tile}"
        return self.scratch.load(name) if self.scratch.has(name) else []

    def _read(self, segments: list[tuple[int, int, int]]) -> Array:
        records, filled = np.empty(sum(each[2] for each in segments), self.dtype), 0
        for piece, at, count in segments:
            path = self.scratch.folder / f"{self.name}.{piece}"
            with explained(path, "read"), path.open("rb") as stream:
                stream.seek(at * self.dtype.itemsize)
                wanted = records[filled : filled + count].view(np.uint8)
                if stream.readinto(wanted.data) != len(wanted):
                    raise OSError("it is truncated")
            filled += count
        return records

    def load(self, tile: int) -> Array:
        return self._read(self._segments(tile))

    def own_pieces(self, tile: int) -> Iterator[Array]:
        """Without the halo, a little at a time."""
        segments, start, count = self._segments(tile), 0, 0
        for stop, segment in enumerate(segments, 1):
            if (count := count + segment[2]) >= FEW or stop == len(segments):
                part, start, count = self._read(segments[start:stop]), stop, 0
                yield taken(part, np.flatnonzero(within(part["xyz"], self.layout.boxes[tile], 0)))

    def load_own(self, tile: int) -> Array:
        return np.concatenate([_opaque(piece) for piece in self.own_pieces(tile)]).view(self.dtype)


def taken(records: Array, rows: Array) -> Array:
    return _opaque(records).take(rows).view(records.dtype)


def _opaque(records: Array) -> Array:
    """Records copy several times faster without their fields."""
    return records.view(f"V{records.itemsize}")
