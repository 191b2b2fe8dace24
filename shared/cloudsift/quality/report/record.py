"""What a report is told of the run that it is about."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cloudsift.operations.plan import Surface

if TYPE_CHECKING:
    from cloudsift.quality.heights import Tin
    from cloudsift.quality.report.exhibit import Exhibit
    from cloudsift.quality.report.fit import Reference
    from cloudsift.quality.report.group_record import GroupRecord
    from cloudsift.result import Result


@dataclass(frozen=True)
class Record:
    command: str = ""
    run: Result | None = None
    """None if the thinning was done elsewhere."""
    reference: Reference | None = None
    """The run's own surface, if it stands for the very points that are compared."""
    exhibits: list[Exhibit] = field(default_factory=list)
    """If it does not: one for each group, to show in place of the comparison's."""

    @property
    def groups(self) -> list[GroupRecord]:
        return self.run.groups if self.run else []

    @property
    def tin(self) -> Tin:
        """The run's own, which holds its breaklines."""
        return self.reference.tin if self.reference else None

    @property
    def sole_group(self) -> GroupRecord | None:
        return self.groups[0] if len(self.groups) == 1 else None

    @property
    def is_of_tin(self) -> bool:
        """Whether one method built a TIN of all the points, which have an area in plan."""
        if self.reference is not None:
            return self.reference.mesh is None
        return self.sole_group is not None and self.sole_group.builds is Surface.TIN
