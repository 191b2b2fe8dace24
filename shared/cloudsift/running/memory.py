"""A cloud in memory as a store of one piece and one tile. Nothing is copied to make it so."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud, as_points
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.links import Links
from cloudsift.formats.depths import same_way_up
from cloudsift.formats.source import Edit
from cloudsift.operations.memo import Memo
from cloudsift.operations.request import CloudTotals, Request
from cloudsift.result import Result
from cloudsift.running.finishing.assembly import Assembled, Decision
from cloudsift.running.preparing.classes import classes_of
from cloudsift.running.preparing.screening import Screen, Screening, finite_bounds
from cloudsift.running.preparing.setup import Setup
from cloudsift.running.stores import (
    LINKS,
    Assemble,
    Companion,
    Piece,
    Sample,
    Shelf,
    Store,
    Tile,
    Tiles,
    Value,
)


class MemoryShelf(dict[str, Any]):
    has, save, load = dict.__contains__, dict.__setitem__, dict.__getitem__

    def within(self, name: str) -> "MemoryShelf":
        """Only its caller holds it, so that a group's arrays go when the group does."""
        return MemoryShelf()


@dataclass
class _WholePiece:
    cloud: Cloud
    number: int = 0
    first: int = 0
    last: tuple[Screen, Screening] | None = field(default=None, repr=False)

    def screened(self, screen: Screen, job: Job) -> Screening:
        """The census's last screen is the one that the group is then cut by."""
        if self.last is None or self.last[0] is not screen:
            self.last = screen, screen.apply(self.cloud)
        return self.last[1]


class MemoryStore(Store):
    is_whole = True

    def __init__(
        self,
        cloud: Cloud,
        job: Job,
        save: Callable[[Result], list[str]] | None = None,
        memo: Memo | None = None,
    ) -> None:
        """`save` writes the result's points, if the cloud goes to a file."""
        self.job, self.shelf, self.points = job, MemoryShelf(), len(cloud)
        self._piece, self._save, self._memo = _WholePiece(cloud), save, memo
        self.outline, self.pieces = cloud, [self._piece]
        self._made: Assembled | None = None

    @cached_property
    def classes(self) -> set[float]:  # type: ignore[override]
        return classes_of(self.outline)

    @cached_property
    def bounds(self) -> Array:  # type: ignore[override]
        return finite_bounds(self.outline.xyz, self.job)

    def second(self, source: Any, columns: str | None) -> "MemoryStore":
        if isinstance(source, list):
            from cloudsift.formats.merging import read_merged  # which loads lazrs

            source = same_way_up(self.outline, read_merged(source, self.job, columns).cloud)
        cloud = source if isinstance(source, Cloud) else Cloud(as_points(source, "thinned"))
        return MemoryStore(cloud, self.job)

    def each(
        self, shelf: Shelf, stage: str, task: Callable[[Piece, Job], Value]
    ) -> Iterable[Value]:
        return [task(self._piece, self.job)]

    def cut(self, setup: Setup, sample: Sample, shelf: Shelf, second: Store | None) -> Tiles:
        screening = self._piece.screened(setup.census.screen, self.job)
        usable, self._piece.last = screening.taking_part, None
        request = setup.request_on(replace(usable, xyz=setup.frame.forward(usable.xyz)), self.job)
        if self._memo is not None:
            is_all = setup.group.classes is None and not setup.group.excluded
            request.memo = self._memo if is_all else self._memo.within(setup.group.label)
        return _OneTile(setup, screening, _WholeTile(request, screening.usable, shelf))

    def gather(self, groups: Sequence[Tiles], assemble: Assemble) -> Counter[Any]:
        own = [each for each in groups if isinstance(each, _OneTile)]
        self._made = assemble(self._piece, self.outline, [each.decide for each in own], self.job)
        for each in own:
            each.tile.note_kept(self._made.kept)
        return self._made.counts

    def edited(self, edit_of: Callable[[int], Edit], points: int, name: str) -> "MemoryStore":
        return MemoryStore(replace(edit_of(0).applied_to(self.outline), name=name), self.job)

    def write(self, result: Result) -> list[str]:
        made = self._made
        assert made is not None
        result.indices, result.fields, self._made = np.flatnonzero(made.kept), made.fields, None
        if made.positions is not None:
            result.positions = made.positions[made.kept]
        return self._save(result) if self._save else []


class _WholeTile(Tile):
    number, is_own, halo = 0, None, 0.0
    box = np.array([[-np.inf] * 2, [np.inf] * 2])

    def __init__(self, request: Request, rows: Array | None, shelf: Shelf) -> None:
        """`rows` are the request's points in the input; None for all."""
        self._request, self.job, self.shelf = request, request.job, shelf
        self.rows: Array | slice = slice(None) if rows is None else rows
        self.columns = {"kept": np.ones(0, np.bool_)} if not len(request.xyz) else {}

    @property
    def request(self) -> Request:
        return self._request

    @property
    def index(self) -> Array:
        return np.arange(len(self.request.xyz)) if isinstance(self.rows, slice) else self.rows

    def own_points(self) -> tuple[Array, Array]:
        return self.request.xyz, self.index

    def save_result(self, columns: dict[str, Array]) -> None:
        self.columns = columns

    def result(self, name: str) -> Array:
        return self.columns[name]

    def note_kept(self, kept: Array) -> None:
        """Takes the input's final mask, which has the returns that whole pulses added."""
        self.columns = {"kept": kept[self.rows]}


class _OneTile(Tiles):
    is_whole = True

    def __init__(self, setup: Setup, screening: Screening, tile: _WholeTile) -> None:
        self._setup, self._screening, self.tile = setup, screening, tile
        self.job, self.shelf = tile.job, tile.shelf

    @property
    def setup(self) -> Setup:
        return self._setup

    def request(self) -> Request:
        return self.tile.request

    def visit(
        self, stage: str, task: Callable[[Tile], Value], rings: tuple[int, int] | None = None
    ) -> list[Value]:
        return [task(self.tile)]

    def under(self, setup: Setup) -> Tiles:
        self.request().statistics |= setup.statistics
        self.request().budget = setup.budget
        return _OneTile(setup, self._screening, self.tile)

    def without(self, index: Array, name: str) -> Tiles:
        whole, rows = self.request(), self.tile.index
        staying = np.flatnonzero(~np.isin(rows, index, kind="table"))
        request = self.setup.request_on(whole.cloud.subset(staying), self.job)
        # Tiles on disk are cut by the scale of the cloud as it came, and defaults must be the same.
        request.point_spacing, request.resolution = whole.point_spacing, whole.resolution
        request.protected = whole.protected[staying]
        request.statistics, request.totals = whole.statistics, CloudTotals(self.setup.census.points)
        return _OneTile(self.setup, self._screening, _WholeTile(request, rows[staying], self.shelf))

    def alongside(self, second: Store, screen: Screen) -> Companion:
        cloud = screen.apply(second.outline).taking_part
        with np.errstate(invalid="ignore"):  # a projection gives infinity off its area
            cloud = replace(cloud, xyz=self.setup.frame.forward(cloud.xyz))
        cloud = cloud.subset(np.isfinite(cloud.xyz).all(axis=1))
        tile = _WholeTile(self.setup.request_on(cloud, self.job), None, self.shelf)
        return Companion(len(cloud), lambda *_: tile, partial(np.asarray, cloud.xyz))

    def decide(self, *_: Any) -> Decision:
        return Decision(self._screening, self.tile.rows, self.tile.columns, self.setup.spare_noise)

    def links(self, kept: Array, index: Array) -> Links:
        return self.saved(LINKS, Links())
