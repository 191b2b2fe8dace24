"""What a report is told of one method's part in a run."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cloudsift.core.arrays import Array
    from cloudsift.core.links import Links
    from cloudsift.spatial.geometry.working_frame import Frame
    from cloudsift.spatial.mesh.tin.lines import LineGraph


@dataclass
class GroupRecord:
    """One group of classes, or the whole cloud. Lengths are in the working unit."""

    title: str
    """Empty for the whole cloud."""
    method: str
    asked: frozenset[str]
    """The options that were given, and not defaults."""
    names_units: bool
    """Whether a length was given with a unit, which makes metres of a cloud that states none."""
    parameters: dict[str, Any]
    statistics: dict[str, Any]
    members: int
    kept: int
    budget: int | None
    """The count that `keep` stands for."""
    noise: int
    unplaced: int
    outside: int
    """Of the boundary."""
    frame: Frame
    rows: Array | slice = field(default_factory=lambda: slice(None))
    """In memory: the points that the method was given."""
    links: Links | None = None
    """In memory: its mesh, if it made one, by positions in `rows`."""
    lines: LineGraph | None = None
    """In memory: the breaklines and boundary that its TIN holds."""
