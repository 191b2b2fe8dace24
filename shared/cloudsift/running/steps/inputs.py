"""What every step of a run is given."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cloudsift.formats.model import ModelFiles
from cloudsift.operations.declaration import Operation
from cloudsift.result import Mesh
from cloudsift.running.ends import Ends

if TYPE_CHECKING:
    from cloudsift.running.stores import Store


@dataclass(frozen=True)
class Inputs:
    """All that a run reads. No later step opens a file that an option names, but for models."""

    operation: Operation
    asked: dict[str, Any]
    """The checked options."""
    given: dict[str, Any]
    """The same with a `Linework` for each list of lines, and without the clouds and meshes."""
    ends: Ends
    store: Store
    second: Store | None = None
    """The cloud that an option names."""
    mesh: Mesh | None = None
    """The mesh that an option names, to measure against."""
    notes: list[str] = field(default_factory=list)
    """Warnings from before the methods ran."""
    models: ModelFiles = field(default_factory=ModelFiles)

    @property
    def products_of_tin(self) -> dict[str, str]:
        """The names of the raster, the contours and any sheets, by option."""
        whole = {name: self.given[name] for name in ("dem", "contours") if name in self.given}
        return whole | dict(self.ends.sheets)
