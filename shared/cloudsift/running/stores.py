"""Where a run holds its cloud, as every step sees it: in `memory`, or on disk in `tiles`.

    Store    the input, in pieces that follow on each other
      │ cut
    Tiles    the usable points of one group of classes, in the working frame
      │ visit
    Tile     those of one part of the plan, with a halo around them

A cloud in memory is one piece, and one tile that has no halo.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.links import Links
from cloudsift.formats.source import Edit
from cloudsift.operations.request import Report, Request
from cloudsift.result import Result
from cloudsift.running.finishing.assembly import Assembled, Decision
from cloudsift.running.preparing.screening import Screen, Screening
from cloudsift.running.preparing.setup import Setup
from cloudsift.spatial.index.tree import Tree

Value = TypeVar("Value")
# What a method leaves on its group's shelf: its `Links`, a TIN's `LineGraph`, and `LinePoints`.
LINKS, LINES, LINE_POINTS = "links", "lines", "line-points"
WHOLE_TIN = "whole-tin"  # in tiles, what map sheets are cut from
SCATTER = "scatter"  # the index of the points that `scatter_spacing` keeps


class Shelf(Protocol):
    """Values by name, which the tasks of a run share."""

    def has(self, name: str) -> bool: ...

    def save(self, name: str, value: Any) -> None: ...

    def load(self, name: str) -> Any: ...

    def within(self, name: str) -> Shelf: ...


class Piece(Protocol):
    """Some consecutive points of the input."""

    @property
    def number(self) -> int: ...

    @property
    def first(self) -> int:
        """The index of its first point in the input."""

    def screened(self, screen: Screen, job: Job) -> Screening: ...


class InputFile(NamedTuple):
    pieces: Sequence[Piece]
    points: range
    """Their indices in the input."""
    bounds: Array


class Sample(NamedTuple):
    """A group's points of lowest hash, by which tiles are planned."""

    xyz: Array
    hashes: Array


# What a group's method decided for a piece, whose points come with it. Workers can be sent one.
Decide = Callable[[Any, Cloud], Decision]
# Decides a piece for all the groups.
Assemble = Callable[[Piece, Cloud, Sequence[Decide], Job], Assembled]


class Store(ABC):
    """A run's cloud as it came, from which the output is written."""

    is_whole: bool
    """Whether the cloud is in memory, so that each group is one tile."""
    job: Job
    shelf: Shelf
    pieces: Sequence[Piece]
    files: Sequence[InputFile] = ()
    """Only a store on disk tells them apart."""
    points: int
    outline: Cloud
    """The coordinate system and the attributes. It need have no points."""
    classes: set[float]
    bounds: Array
    """The low and the high corner of the points that have coordinates."""

    @abstractmethod
    def second(self, source: Any, columns: str | None) -> Store:
        """The cloud that an option gives, or its files as a list: held in the same way, and with
        the same way up."""

    @abstractmethod
    def each(
        self, shelf: Shelf, stage: str, task: Callable[[Piece, Job], Value]
    ) -> Iterable[Value]:
        """The task's value for each piece."""

    @abstractmethod
    def cut(self, setup: Setup, sample: Sample, shelf: Shelf, second: Store | None) -> Tiles:
        """Makes the tiles of a group. They must suit the `second` cloud too."""

    def resumed(self, shelf: Shelf, make: Callable[[], Tiles]) -> Tiles:
        """`make()`, or what that gave in a run that was interrupted."""
        return make()

    @abstractmethod
    def gather(self, groups: Sequence[Tiles], assemble: Assemble) -> Counter[Any]:
        """Settles what to write of each piece. Returns the totals of `Assembled.counts`."""

    @abstractmethod
    def edited(self, edit_of: Callable[[int], Edit], points: int, name: str) -> Store:
        """A cloud of so many `points`, which an edit makes of each piece, by its number."""

    @abstractmethod
    def write(self, result: Result) -> list[str]:
        """Gives the gathered points to the result or its files. Returns warnings."""


class Tile(ABC):
    """What one task works on."""

    number: int
    job: Job
    shelf: Shelf
    """Its group's."""
    is_own: Callable[[Array], Array] | None
    """Marks those of some points that are not of the halo. None if the tile is the whole cloud."""
    box: Array
    """In plan, without the halo: its low and its high corner."""
    halo: float

    @property
    @abstractmethod
    def request(self) -> Request:
        """For its points and those of the halo, in input order."""

    @property
    @abstractmethod
    def index(self) -> Array:
        """Of the request's points, in the input."""

    @abstractmethod
    def own_points(self) -> tuple[Array, Array]:
        """The coordinates and the index of its points, without the halo."""

    def beyond_halo(
        self, tree: Tree, queries: Array, k: int, skip: Array | None = None
    ) -> list[Cloud]:
        """Points of other tiles that may be among the k nearest places of some `queries`.

        `tree` has the places that are at hand. No point whose index is in `skip` is taken.
        """
        return []

    @abstractmethod
    def save_result(self, columns: dict[str, Array]) -> None:
        """Takes what the method decided. Columns have a row for each point of the request."""

    @abstractmethod
    def result(self, name: str) -> Array:
        """One of those columns, for `own_points`."""

    def marks_own(self, xyz: Array) -> Array:
        return np.ones(len(xyz), np.bool_) if self.is_own is None else self.is_own(xyz)


class Companion(NamedTuple):
    """A second cloud in the tiles of a first."""

    points: int
    tile_at: Callable[[int, Job], Tile]
    """By the number of the first one's tile. Workers can be sent it."""
    xyz: Callable[[], Array]
    """All its points."""


class Tiles(ABC):
    """A group's usable points, on which its steps run tasks."""

    is_whole: bool
    job: Job
    shelf: Shelf

    @property
    @abstractmethod
    def setup(self) -> Setup: ...

    @abstractmethod
    def request(self) -> Request:
        """For the whole group. It has the points only if they are one tile."""

    @abstractmethod
    def visit(
        self, stage: str, task: Callable[[Tile], Value], rings: tuple[int, int] | None = None
    ) -> list[Value]:
        """The task's value for each tile. The name of a `stage` must not be used twice.

        With `rings` of (a, b), a tile has the b nearest of the a nearest of each of its own
        points, however far those lie.
        """

    @abstractmethod
    def under(self, setup: Setup) -> Tiles:
        """The same points, with this in place of their `setup`, from which it was made."""

    @abstractmethod
    def without(self, index: Array, name: str) -> Tiles:
        """Without some more points, by ascending index in the input. `name` says what is left."""

    @abstractmethod
    def alongside(self, second: Store, screen: Screen) -> Companion: ...

    def run_together(self) -> Report | None:
        """Runs a method that cannot decide each tile alone. None if there is no need."""
        return None

    @abstractmethod
    def links(self, kept: Array, index: Array) -> Links:
        """The method's mesh through the `kept` points, by their ascending `index` in the input."""

    def saved(self, name: str, default: Value) -> Value:
        return self.shelf.load(name) if self.shelf.has(name) else default
