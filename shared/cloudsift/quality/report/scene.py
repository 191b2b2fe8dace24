"""What is settled about an exhibit before any tile of it is measured."""

from dataclasses import dataclass

from cloudsift.operations.common import LINE_OPTIONS
from cloudsift.operations.request import Request
from cloudsift.quality.ground import upward
from cloudsift.quality.report.group_record import GroupRecord
from cloudsift.spatial.geometry.working_frame import Frame

REACH_SPACINGS = 16, 40  # of a close-up from its middle: enough to see, and few enough to draw
REACH_KEPT_SPACINGS = 3
MOST_DRAWN = 400_000


@dataclass(frozen=True)
class Scene:
    points: int
    counts: tuple[int, ...]
    """Of the thinned cloud and the uniform sample."""
    spacing: float
    is_ground: bool
    by_height: bool
    """Whether errors are heights above a TIN, and not distances to a mesh."""
    up: float
    """-1 where z is a depth."""
    frame: Frame
    tolerance: float | None
    largest_error: float
    """As the run found it, or 0."""
    has_lines: bool
    """Whether the thinned TIN holds breaklines or a boundary."""

    @classmethod
    def of(
        cls,
        request: Request,
        counts: list[int],
        is_ground: bool,
        by_height: bool,
        group: GroupRecord | None,
    ) -> "Scene":
        isolated = request.statistics.get("isolated_points_left_out", 0)  # the total has them
        return cls(
            request.totals.points - isolated,
            tuple(counts),
            request.point_spacing,
            is_ground,
            by_height,
            upward(request.cloud),
            request.frame,
            group.parameters.get("tolerance") if group else None,
            group.statistics.get("error", {}).get("max", 0.0) if group else 0.0,
            by_height and group is not None and not group.asked.isdisjoint(LINE_OPTIONS),
        )

    @property
    def shows_delivered(self) -> bool:
        """Whether the thinned TIN is the run's own, which is so unless it is too large to draw."""
        return self.by_height and self.counts[0] <= MOST_DRAWN

    @property
    def reach(self) -> float:
        """Half the width of a close-up."""
        spacings = REACH_KEPT_SPACINGS * (self.points / self.counts[0]) ** 0.5
        return self.spacing * min(max(spacings, REACH_SPACINGS[0]), REACH_SPACINGS[1])
