"""All that is settled from a census before a method runs: frame, options, budget and warnings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from cloudsift.cloud import Cloud
from cloudsift.core.job import Job
from cloudsift.core.naming import counted
from cloudsift.errors import CloudError
from cloudsift.formats.meshes.files import check_mesh_units
from cloudsift.operations.catalog import SELECTORS
from cloudsift.operations.common import lines_among
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import budget_count
from cloudsift.operations.request import Request
from cloudsift.operations.rules import Group
from cloudsift.running.preparing.classes import above_ground_note
from cloudsift.running.preparing.conversion import in_working_frame
from cloudsift.running.preparing.lines import check_overlap, lines_in_frame
from cloudsift.running.preparing.protection import protected_by
from cloudsift.running.preparing.screening import Census
from cloudsift.spatial.geometry.working_frame import Frame, frame_of

CLUMP_POINTS, OUTSIDE_POINTS = "clump_points_left_out", "points_outside_boundary"
OVERLAP_POINTS, MASKED_POINTS = "overlap_points_left_out", "points_in_polygons_left_out"
AnySetup = TypeVar("AnySetup", bound="Setup")


@dataclass(frozen=True)
class Setup:
    group: Group
    given: dict[str, Any]
    """The group's options in the working frame."""
    census: Census
    frame: Frame
    notes: list[str]
    statistics: dict[str, Any]
    budget: int | None
    """The count of usable points to keep."""
    spare_noise: int
    """How many noise points the budget has room for after them."""

    @staticmethod
    def of(
        group: Group, census: Census, outline: Cloud, classes: Callable[[], set[float]]
    ) -> "Setup":
        """`outline` gives the coordinate system, and `classes()` those of the whole cloud."""
        operation, given, statistics = group.operation, group.given, dict[str, Any]()
        check_overlap(group, census)
        if not census.points and not operation.plan.takes_all and operation.verb not in SELECTORS:
            raise CloudError("the cloud has no points")
        notes = census.screen.piles.notes() if census.screen.piles else []
        if unplaced := census.unplaced:
            notes.append(
                counted(unplaced, "[n] point[s] without finite coordinates [was|were] left out")
            )
        if given.get("drop_overlap"):
            notes.append(
                counted(census.overlap_anywhere, "[n] point[s] in overlap [was|were] left out")
                if census.overlap_anywhere
                else "no point has class 12 or the overlap flag, so drop_overlap left none out"
            )
        box = census.bounds if census.points else None
        frame = frame_of(outline, given, notes.append, box, census.points)
        options = in_working_frame(operation, given, frame, notes.append)
        check_mesh_units(operation.mesh_to_write(given), frame.units)
        if census.points:
            options |= lines_in_frame(given, frame, bool(outline.depth))
        if "boundary" in lines_among(given):
            statistics[OUTSIDE_POINTS] = census.outside_anywhere
        if census.screen.mask:
            statistics[MASKED_POINTS] = census.masked
        notes += above_ground_note(group, classes)
        if frame.units is not None:
            statistics["units"] = frame.units.name
        if given.get("protect") and census.points:
            statistics["protected_points"] = census.protected + census.protected_noise
            if not census.protected_anywhere:
                notes.append("no point has a class or flag that the option protect names")
        return Setup(group, options, census, frame, notes, statistics, None, 0)

    @property
    def operation(self) -> Operation:
        return self.group.operation

    def without_clumps(self: AnySetup, points: int) -> AnySetup:
        """Once so many usable points are left out. The budget must be settled afterwards."""
        census = replace(self.census, points=self.census.points - points, clumps=points)
        note = f"[n] point[s] in clumps of fewer than {self.given['drop_clumps']:,}"
        notes = [counted(points, f"{note} [was|were] left out")] * bool(points) + self.notes
        statistics = self.statistics | {CLUMP_POINTS: points}
        return replace(self, census=census, notes=notes, statistics=statistics)

    def without_scatter(self: AnySetup, points: int, kept: int) -> AnySetup:
        """Once so many usable points are thinned apart. The budget must be settled afterwards."""
        rest = self.census.points - points
        census = replace(self.census, points=rest, scatter=points, kept_scatter=kept)
        statistics = self.statistics | {"scatter": {"input_points": points, "kept_points": kept}}
        return replace(self, census=census, statistics=statistics)

    def with_only_clumps(self: AnySetup) -> AnySetup:
        note = f"no group has {self.given['drop_clumps']:,} points, so drop_clumps left none out"
        return replace(self.without_clumps(0), notes=[note, *self.notes])

    def with_budget(self: AnySetup, protected: int) -> AnySetup:
        """So many of the usable points must stay."""
        census, notes = self.census, list(self.notes)
        thins = self.operation.verb == "thin" and census.points
        if not thins or (keep := self.operation.default("keep", self.given, float)) is None:
            return self
        if (asked := budget_count(keep, census.placed)) > census.members:
            notes.append(
                counted(
                    census.members,
                    f"the option keep is {asked:,}, but the cloud has only [n] point[s]",
                )
            )
        if asked < (fixed := protected + census.protected_noise):
            notes.append(
                counted(fixed, "the option keep cannot be reached: [n] point[s] [is|are] protected")
            )
        elif census.kept_scatter and asked <= fixed + census.kept_scatter:
            notes.append(
                f"the option keep cannot be reached: scatter_spacing keeps {census.kept_scatter:,}"
            )
        asked -= census.protected_noise + census.kept_scatter
        budget, spare = min(max(asked, protected, 1), census.points), max(asked - census.points, 0)
        if (census.clumps or census.scatter) and spare:  # noise is no better than those
            left, spare = census.points + census.protected_noise + census.kept_scatter, 0
            cause = "without the clumps" if census.clumps else "once the scatter is thinned"
            notes.append(
                counted(
                    left, f"the option keep cannot be reached: [n] point[s] [is|are] left {cause}"
                )
            )
        return replace(self, notes=notes, budget=budget, spare_noise=spare)

    def request_on(self, usable: Cloud, job: Job) -> Request:
        """For all or some of the usable points, in the working frame."""
        request = Request(self.operation, usable, self.given, job, self.frame)
        request.statistics, request.notes = dict(self.statistics), list(self.notes)
        request.budget = self.budget
        if len(usable):
            request.protected = protected_by(usable, self.given.get("protect", ()))
        return request
