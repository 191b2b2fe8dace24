"""Which points take no part in an operation, and which of those are kept all the same."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.running.preparing.piles import Piles
from cloudsift.running.preparing.protection import protected_by

LARGEST_COORDINATE = 1e30  # beyond this lie no-data markers, and squares that overflow
NOISE_CLASSES = (7, 18)
NONE = np.empty(0, np.intp)


@dataclass(frozen=True)
class Screening:
    usable: Array | None
    """Indices of the points to work on; None for all."""
    noise: Array = field(default_factory=NONE.copy)
    """Withheld and noise points that are not protected."""
    protected_noise: Array = field(default_factory=NONE.copy)
    without_coordinates: int = 0
    piles: Piles = field(default_factory=Piles)

    @classmethod
    def of(
        cls, cloud: Cloud, given: Mapping[str, Any], with_noise: bool, piles: Piles | None = None
    ) -> "Screening":
        """A cloud that is only a part comes with the `piles` of the whole."""
        whole = piles is None
        if piles is None:
            piles = Piles() if with_noise else Piles.among(cloud.xyz)
        finite: Any = np.ones(len(cloud), np.bool_)
        if len(cloud) and not max(cloud.xyz.max(), -cloud.xyz.min()) < LARGEST_COORDINATE:
            finite = (np.abs(cloud.xyz) < LARGEST_COORDINATE).all(axis=1)
        noise, protected = np.zeros((2, len(cloud)), np.bool_)
        classes, withheld = cloud.get("Classification"), cloud.get("Withheld")
        if not with_noise and classes is not None:
            noise = (classes == NOISE_CLASSES[0]) | (classes == NOISE_CLASSES[1])
        if not with_noise and withheld is not None:
            noise |= withheld > 0
        if piles.counts:
            noise |= piles.mask(cloud.xyz)
        unplaced = int((~finite).sum())
        if given.get("classes") and classes is not None:  # the others are not screened at all
            finite = finite & np.isin(classes, given["classes"])
        noise &= finite
        if whole and np.array_equal(noise, finite):  # then it is what the user came to thin
            noise[:] = False
        if finite.all() and not noise.any():
            return cls(None)
        if given.get("protect"):
            protected = protected_by(cloud, given["protect"])
        groups = (finite & ~noise, noise & ~protected, noise & protected)
        usable, dropped, kept = map(np.flatnonzero, groups)
        return cls(usable, dropped, kept, unplaced, piles)

    def with_protected_noise(self) -> "Screening":
        """For a score, which can only protect a point that takes part."""
        if self.usable is None or not len(self.protected_noise):
            return self
        usable = np.union1d(self.usable, self.protected_noise)
        return replace(self, usable=usable, protected_noise=NONE)


def left_out_note(points: int) -> list[str]:
    note = f"{points:,} withheld or noise points were left out; use_noise takes them in"
    return [note] if points > 0 else []


def share_budget(
    asked: int, usable: int, protected: int, protected_noise: int, note: Callable[[str], None]
) -> tuple[int, int]:
    """The count of usable points to keep, and of noise points that there is room for after them."""
    asked -= protected_noise
    if asked < protected:
        note(f"keep cannot be reached: {protected + protected_noise:,} points are protected")
    return min(max(asked, protected, 1), usable), max(asked - usable, 0)
