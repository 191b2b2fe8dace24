"""The points that each tile has kept so far, for the other tiles to see."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.source import as_records
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.tile import Run, save_result


@dataclass(frozen=True)
class KeptByTile:
    """What the tiles had published when a round began.

    A tile has two sets of files, used in turn. So what it writes in a round disturbs no tile that
    reads, and a task that was cut off can start over.
    """

    run: Run
    editions: Mapping[int, int] = field(default_factory=dict)
    """How many times each tile has published."""

    def after(self, tiles: list[int]) -> "KeptByTile":
        """Once these tiles have published again."""
        return KeptByTile(
            self.run, {**self.editions, **{at: self._edition(at) + 1 for at in tiles}}
        )

    def save(self, name: str, tile: int, value: Any) -> None:
        self.run.scratch.save(f"{name}-{(self._edition(tile) + 1) % 2}-{tile}", value)

    def load(self, name: str, tile: int) -> Any:
        """None if the tile has not saved it."""
        name = f"{name}-{self._edition(tile) % 2}-{tile}"
        return self.run.scratch.load(name) if self.run.scratch.has(name) else None

    def publish(self, tile: int, records: Array, kept: Array) -> None:
        """`records` are the tile's own."""
        self.save("mask", tile, np.packbits(kept))
        rows = np.flatnonzero(kept)
        self.save(
            "kept", tile, as_records({name: records[name][rows] for name in ("xyz", "index")})
        )
        save_result(self.run, tile, records["index"], {"kept": kept})

    def mask(self, tile: int, count: int) -> Array:
        return np.unpackbits(self.load("mask", tile), count=count).view(np.bool_)

    def kept_by(self, tile: int) -> Iterator[Array]:
        if tile in self.editions:
            yield self.load("kept", tile)

    def kept_around(self, tile: int) -> Array:
        """The coordinates of other tiles' kept points in this one's halo."""
        layout = self.run.store.layout
        box, parts = layout.boxes[tile], [np.empty((0, 3))]
        for other in layout.others_in(box + [[-layout.halo], [layout.halo]], tile):
            for records in self.kept_by(other):
                parts.append(records["xyz"][within(records["xyz"], box, layout.halo)])
        return np.concatenate(parts)

    def _edition(self, tile: int) -> int:
        return self.editions.get(tile, 0)


def publish_chosen(run: Run, tile: int, _: Job) -> None:
    kept = np.load(run.scratch.folder / f"result-{tile}")["kept"]
    KeptByTile(run).publish(tile, run.store.load_own(tile), kept)
