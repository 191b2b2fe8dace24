"""Runs a method again and again on one cloud, without repeating work that still holds."""

from dataclasses import dataclass, replace
from typing import Any

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.units import DEGREES
from cloudsift.operations.catalog import COMPARE
from cloudsift.operations.common import GENERAL, ROLES
from cloudsift.operations.declaration import Operation
from cloudsift.operations.memo import Memo
from cloudsift.operations.parameters import Kind
from cloudsift.operations.plan import Surface
from cloudsift.operations.steering import Steering
from cloudsift.preview.part import Part
from cloudsift.result import Result
from cloudsift.running.ends import Ends, FileOptions
from cloudsift.running.executor import decide

OF_OUTPUTS = ("mark", "key_points", "line_points", "mesh_origin", "resolution", "interval")
"""These change what is written, and not which points are kept."""
OF_SCAN = ("noise", "tolerance", "scatter_spacing")
OF_COMPARISON = ("classes", "boundary", *ROLES, *(each.name for each in GENERAL))


@dataclass(frozen=True)
class Trial:
    """What some options gave on the part."""

    operation: Operation
    given: dict[str, Any]
    result: Result
    xyz: Array
    """Of the kept points."""
    is_stand_in: bool = False
    errors: dict[str, Any] | None = None
    """The statistics that hold `error`; None until that is measured."""
    measure: Surface = Surface.MESH

    @property
    def values(self) -> dict[str, Any]:
        """Those used, with what the method measured in place of an option that was left out."""
        found = {name: each for name, each in self.result.statistics.items() if name in OF_SCAN}
        return found | self.result.parameters

    @property
    def steering(self) -> Steering | None:
        """That of the largest group of classes that has any."""
        groups = sorted(self.result.groups, key=lambda group: -group.members)
        return next((each.steering for each in groups if each.steering), None)


class Preview:
    """On a whole cloud, a trial that is no stand-in keeps exactly the points that a run keeps."""

    def __init__(self, part: Part, point_spacing: float, job: Job) -> None:
        """`point_spacing` is that of the whole cloud."""
        self._part, self._point_spacing, self._job = part, point_spacing, job
        self._memo, self._setting = Memo(), ""

    def has_stand_in(self, operation: Operation, given: dict[str, Any]) -> bool:
        is_plain = not given.get(operation.moves_points) and not given.get("rule")
        return bool(operation.plan.stand_in) and is_plain

    def trial(self, operation: Operation, given: dict[str, Any], roughly: bool = False) -> Trial:
        """`given` are checked options. No file is written."""
        options, cloud = self._for_the_part(operation, given), self._part.cloud
        fixed = {
            name: each for name, each in options.items() if name not in operation.plan.controls
        }
        if (setting := repr((operation.name, fixed))) != self._setting:
            is_own = self._part.is_whole or "z_units" in given or given.get("units") == DEGREES
            self._memo, self._setting = Memo(None if is_own else self._point_spacing), setting
        method = replace(operation, entry=operation.plan.stand_in) if roughly else operation
        result = decide(
            method, options, Ends([], [], FileOptions(), cloud, memo=self._memo), self._job
        )
        xyz = cloud.xyz[result.indices] if result.positions is None else result.positions
        trial = Trial(operation, given, result, xyz, roughly)
        if operation.plan.builds and "error" in result.statistics:
            return replace(trial, errors=result.statistics, measure=operation.plan.builds)
        return trial

    def measured(self, trial: Trial) -> Trial:
        """With its error, as `compare` finds it."""
        options = {name: trial.given[name] for name in OF_COMPARISON if name in trial.given}
        thinned = self._part.cloud.subset(trial.result.indices)
        options["thinned"] = replace(thinned, xyz=trial.xyz)
        ends = Ends([], [], FileOptions(), self._part.cloud)
        return replace(trial, errors=decide(COMPARE, options, ends, self._job).statistics)

    def _for_the_part(self, operation: Operation, given: dict[str, Any]) -> dict[str, Any]:
        unused = {*OF_OUTPUTS, *operation.given_of_kind(given, Kind.OUTPUT)}
        options = {name: value for name, value in given.items() if name not in unused}
        if isinstance(options.get("keep"), int):
            options["keep"] = max(1, round(options["keep"] * self._part.share))
        return options
