"""What a method is given, and what it hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.histogram import Histogram
from cloudsift.core.job import Job
from cloudsift.core.links import Links
from cloudsift.errors import CloudError
from cloudsift.operations.declaration import Operation
from cloudsift.operations.memo import Memo
from cloudsift.operations.model import ModelStore
from cloudsift.operations.parameters import POINT_SPACING, Kind, rounded
from cloudsift.operations.steering import MOST_SHOWN, Steering
from cloudsift.spatial.geometry import scale
from cloudsift.spatial.geometry.working_frame import Frame
from cloudsift.spatial.index.hashing import hash_rows

Value = TypeVar("Value")


@dataclass
class Outcome:
    """Its arrays have a row for each point of the request. See `Result` for the meanings."""

    kept: Array | None = None
    fields: dict[str, Array] = field(default_factory=dict)
    positions: Array | None = None
    thinned_points: int | None = None
    outputs: dict[str, Any] = field(default_factory=dict)
    mesh: Links | None = None
    line_vertices: Array | None = None
    """Those that the option `line_points` asks for, as `Links` has them."""


class CloudTotals:
    """Statistics of the whole cloud, of which a request may hold only a tile."""

    def __init__(self, points: int) -> None:
        self.points = points
        self.own: Any = slice(None)
        """Which of the request's points are not its halo."""
        self.halo = 0.0
        """How far beyond its tile the request has all the cloud's points."""

    def pooled(self, name: str, part: Callable[[], Value]) -> list[Value]:
        """`part()` from every tile. Each must count only its `own` points."""
        return [part()]

    def remembered(self, name: str, work: Callable[[], Value]) -> Value:
        """`work()`, not done again when a tile's task starts over after pooling."""
        return work()

    def sight(self, xyz: Array) -> Array | None:
        """How far around each of these the request has all the cloud's points. None: no limit."""
        return None

    def count(self, name: str, mask: Array) -> int:
        return sum(self.pooled(name, lambda: int(np.count_nonzero(mask[self.own]))))

    def histogram(self, name: str, values: Array, job: Job) -> Histogram:
        return Histogram.merged(self.pooled(name, lambda: Histogram.of(values[self.own], job)))


class Request:
    """Usable points in the working frame. `request[name]` gives an option, or its default."""

    def __init__(
        self, operation: Operation, cloud: Cloud, given: dict[str, Any], job: Job, frame: Frame
    ) -> None:
        self.operation, self.cloud, self.given, self.job = operation, cloud, given, job
        self.xyz, self.frame, self.totals = cloud.xyz, frame, CloudTotals(len(cloud))
        self.protected = np.zeros(len(cloud), np.bool_)
        """A mask of the points that must stay."""
        self.budget: int | None = None
        """The count to keep, within what the cloud and its protected points allow."""
        self.models: ModelStore | None = None
        self.memo: Memo | None = None
        """Only a preview has one."""
        self.shows_steering = False
        self.steering: Steering | None = None
        self.statistics: dict[str, Any] = {}
        self.notes: list[str] = []
        self._values = dict(given)

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            self._values[name] = self.operation.default(
                name, self.given, lambda: self.point_spacing
            )
        return self._values[name]

    def __setitem__(self, name: str, value: Any) -> None:
        """Record a value that the method found for itself."""
        self._values[name] = value

    def carry_out(self) -> Outcome:
        return self.job.call("loading", self.operation.function)(self)

    def halo(self) -> float:
        """How far beyond a tile the operation must see."""
        own, spacing = self.operation.module().halo(self), self.given.get("scatter_spacing")
        if not spacing or self.operation.plan.builds:
            return own
        return max(own, scale.MODEL_HALO * self.point_spacing + 2 * spacing)

    def another(
        self, operation: Operation, cloud: Cloud | None = None, **options: Any
    ) -> "Request":
        """A request for an operation that this one builds on, by default on the same cloud."""
        given = operation.check(options)
        if cloud is None:
            return self.with_options(given, operation)
        other = Request(operation, cloud, given, self.job, self.frame)
        other.models = self.models
        return other

    def with_options(self, given: dict[str, Any], operation: Operation | None = None) -> "Request":
        """Another request on the same points, with these checked options."""
        other = Request(operation or self.operation, self.cloud, given, self.job, self.frame)
        other.hashes, other.point_spacing = self.hashes, self.point_spacing
        other.totals, other.resolution = self.totals, self.resolution
        other.models, other.memo = self.models, self.memo
        return other

    def reused(self, name: str, work: Callable[[], Value], *inputs: object) -> Value:
        """`work()`, which a preview does again only if the `inputs` have changed.

        They must cover each of the method's `controls` that the work depends on. Nothing may
        change the value afterwards.
        """
        return work() if self.memo is None else self.memo.get(name, work, *inputs)

    def steered_by(
        self,
        title: str,
        scores: Callable[[], Array],
        threshold: float | None = None,
        is_length: bool = False,
    ) -> None:
        """Records the method's score of each point, if it is to be shown."""
        if self.shows_steering:
            limit = np.uint64(min(MOST_SHOWN * 2**64 // self.totals.points, 2**64 - 1))
            rows = np.flatnonzero((self.hashes <= limit) & self.marks_own())
            sample = self.xyz[rows], scores()[rows]
            self.steering = Steering(title, self.frame, *sample, threshold, is_length)

    def values_used(self) -> dict[str, Any]:
        if self.budget is not None and self.operation.verb == "thin":
            self["keep"]  # the budget may have come from its default
        data = Kind.CLOUD, Kind.MESH, Kind.LINES
        names = (each.name for each in self.operation.parameters if each.kind not in data)
        return {name: self._values[name] for name in names if self._values.get(name) is not None}

    def in_region(self, name: str, xyz: Array) -> Array:
        """A mask of the points of the working frame that lie in the boxes of option `name`."""
        inside, xyz = np.zeros(len(xyz), np.bool_), self.frame.backward(xyz)
        for box in self[name]:
            axes = len(box) // 2
            inside |= ((xyz[:, :axes] >= box[:axes]) & (xyz[:, :axes] <= box[axes:])).all(axis=1)
        if not inside.any():
            raise CloudError(f"{name} holds no points")
        return inside

    def marks_own(self) -> Array:
        """A mask of the points that are not of a tile's halo."""
        own = np.zeros(len(self.xyz), np.bool_)
        own[self.totals.own] = True
        return own

    def note(self, message: str) -> None:
        self.notes.append(message)

    @cached_property
    def hashes(self) -> Array:
        return self.reused("hashes", lambda: hash_rows(self.xyz, self.job))

    @cached_property
    def point_spacing(self) -> float:
        def measure() -> float:
            return rounded(scale.point_spacing(self.xyz, self.hashes, self.job, len(self.xyz)), 4)

        spacing = (self.memo and self.memo.point_spacing) or self.reused(POINT_SPACING, measure)
        self.statistics[POINT_SPACING] = spacing
        return spacing

    @cached_property
    def resolution(self) -> float:
        about = self.xyz, self.hashes, self.job, self.point_spacing, len(self.xyz)
        return rounded(self.reused("resolution", lambda: scale.resolution(*about)))


@dataclass
class Report:
    """What a method says of its work, without the arrays. See `Result` for the meanings."""

    parameters: dict[str, Any]
    statistics: dict[str, Any]
    notes: list[str]
    outputs: dict[str, Any] = field(default_factory=dict)
    thinned_points: int | None = None
    steering: Steering | None = None

    @classmethod
    def of_tiles(cls, reports: Sequence["Report"]) -> "Report":
        """All tiles say the same, but each has its own part of the steering."""
        return replace(reports[0], steering=Steering.joined([each.steering for each in reports]))

    @classmethod
    def of(cls, request: Request, outcome: Outcome | None = None) -> "Report":
        report = cls(request.values_used(), request.statistics, request.notes)
        report.steering = request.steering
        if outcome is not None:
            report.thinned_points = outcome.thinned_points
            for name, product in outcome.outputs.items():
                if isinstance(product, Cloud):
                    product = replace(product, xyz=request.frame.backward(product.xyz))
                report.outputs[name] = product
        return report
