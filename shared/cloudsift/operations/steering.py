"""The score that steered a thinning, for a preview or a report to show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.geometry.working_frame import Frame

MOST_SHOWN = 600_000  # points


@dataclass(frozen=True)
class Steering:
    """An even sample of the points, with their scores. More is kept where the score is high."""

    title: str
    frame: Frame
    xyz: Array
    """In that frame."""
    values: Array
    threshold: float | None = None
    """Points above it are kept whole."""
    is_length: bool = False

    @classmethod
    def joined(cls, parts: Sequence["Steering | None"]) -> "Steering | None":
        """Those of all tiles as one."""
        if not (known := [each for each in parts if each]):
            return None
        xyz, values = [each.xyz for each in known], [each.values for each in known]
        return replace(known[0], xyz=np.concatenate(xyz), values=np.concatenate(values))
