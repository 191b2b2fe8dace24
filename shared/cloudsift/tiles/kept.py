"""The points that each tile has kept so far, by round, for the other tiles to see."""

from collections.abc import Iterator

import numpy as np

from cloudsift.arrays import Array
from cloudsift.formats.source import as_records
from cloudsift.job import Job
from cloudsift.tiles.layout import within
from cloudsift.tiles.tile import Run, save_result


def own_records(run: Run, tile: int) -> Array:
    return np.concatenate(list(run.store.own_pieces(tile)))


def publish(run: Run, tile: int, number: int, records: Array, kept: Array) -> None:
    """`records` are the tile's own. The round before stays, as other tiles may still need it."""
    points = as_records({"xyz": records["xyz"][kept]})
    run.scratch.save(f"kept-{number}-{tile}", (np.packbits(kept), points))
    save_result(run, tile, records["index"], {"kept": kept})
    (run.scratch.folder / f"kept-{number - 2}-{tile}").unlink(missing_ok=True)


def publish_chosen(run: Run, tile: int, _: Job) -> None:
    kept = np.load(run.scratch.folder / f"result-{tile}")["kept"]
    publish(run, tile, 0, own_records(run, tile), kept)


def kept_mask(run: Run, tile: int, number: int, count: int) -> Array:
    return np.unpackbits(run.scratch.load(f"kept-{number}-{tile}")[0], count=count).view(np.bool_)


def kept_by(run: Run, number: int, tile: int) -> Iterator[Array]:
    if tile in run.tiles:
        yield run.scratch.load(f"kept-{number}-{tile}")[1]


def kept_around(run: Run, tile: int, number: int) -> Array:
    """The coordinates of other tiles' kept points in this one's halo."""
    boxes, halo = run.store.layout.boxes, run.store.layout.halo
    touching = (boxes[:, 0] <= boxes[tile, 1] + halo) & (boxes[:, 1] >= boxes[tile, 0] - halo)
    others = set(np.flatnonzero(touching.all(axis=1)).tolist()) - {tile}
    parts = [each["xyz"] for other in sorted(others) for each in kept_by(run, number, other)]
    return np.concatenate(
        [np.empty((0, 3)), *(xyz[within(xyz, boxes[tile], halo)] for xyz in parts)]
    )
