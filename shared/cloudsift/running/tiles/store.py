"""Points on disk, a file for each tile."""

import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.formats.output import explained
from cloudsift.running.preparing.piles import Piles
from cloudsift.running.tiles.census import screen
from cloudsift.running.tiles.inputs import Batch, Inputs
from cloudsift.running.tiles.layout import Layout, within
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.spatial.geometry.working_frame import Frame

PIECE = 1 << 19


@dataclass(frozen=True)
class Store:
    """A tile's records are in input order, and include its halo."""

    scratch: Scratch
    name: str
    layout: Layout
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, scratch: Scratch, name: str, layout: Layout, attributes: dict[str, Any]) -> "Store":
        # Attributes get a prefix, so that none can clash with the first two.
        fields = [
            ("xyz", "f8", (3,)),
            ("index", "i8"),
            *((f":{key}", kind) for key, kind in attributes.items()),
        ]
        return cls(scratch, name, layout, np.dtype(fields))

    def fill(
        self, inputs: Inputs, given: dict[str, Any], frame: Frame, piles: Piles
    ) -> list[dict[int, int]]:
        """For each batch, how many of its points each tile owns."""
        owned: list[dict[int, int]] = []
        paths = [self._path(tile) for tile in range(len(self.layout.boxes))]
        with explained(self.scratch.folder, "write"), ThreadPoolExecutor(1) as disk:
            for path in paths:
                path.write_bytes(b"")
            writing: list[Future[None]] = []
            for batch in inputs.batches("cutting into tiles"):
                shares, counts = self._deal(batch, given, frame, piles)
                owned.append(counts)
                for each in writing:  # the batch before, written while this one was dealt
                    each.result()
                writing = [disk.submit(_append, paths[tile], part) for tile, part in shares.items()]
            for each in [*writing, *(disk.submit(_sync, path) for path in paths)]:
                each.result()
        return owned

    def _deal(
        self, batch: Batch, given: dict[str, Any], frame: Frame, piles: Piles
    ) -> tuple[dict[int, Array], dict[int, int]]:
        """Each tile's records, and how many of them are its own."""
        screening, rows = screen(batch, given, piles)
        cloud = batch.cloud if screening.usable is None else batch.cloud.subset(rows)
        records, xyz = np.empty(len(rows), self.dtype), frame.forward(cloud.xyz)
        records["xyz"], records["index"] = xyz, batch.first + rows
        for name in (self.dtype.names or ())[2:]:
            records[name] = cloud.numbers(name[1:])
        shares, counts = {}, {}
        for tile, members in self.layout.deal(xyz):
            shares[tile] = _opaque(records).take(members)
            own = within(shares[tile].view(self.dtype)["xyz"], self.layout.boxes[tile], 0)
            if count := np.count_nonzero(own):
                counts[tile] = int(count)
        return shares, counts

    def _path(self, tile: int) -> Path:
        return self.scratch.folder / f"{self.name}-{tile}"

    def load(self, tile: int) -> Array:
        with explained(self.scratch.folder, "read"):
            return np.fromfile(self._path(tile), self.dtype)

    def own_pieces(self, tile: int) -> Iterator[Array]:
        """Without the halo, a little at a time."""
        with explained(self.scratch.folder, "read"), self._path(tile).open("rb") as stream:
            while len(piece := np.fromfile(stream, self.dtype, PIECE)):
                own = np.flatnonzero(within(piece["xyz"], self.layout.boxes[tile], 0))
                yield _opaque(piece).take(own).view(self.dtype)

    def load_own(self, tile: int) -> Array:
        return np.concatenate([_opaque(piece) for piece in self.own_pieces(tile)]).view(self.dtype)


def _append(path: Path, records: Array) -> None:
    with path.open("ab") as stream:
        stream.write(records.data)


def _sync(path: Path) -> None:
    with path.open("ab") as stream:
        os.fsync(stream.fileno())


def _opaque(records: Array) -> Array:
    """Records copy several times faster without their fields."""
    return records.view(f"V{records.itemsize}")
