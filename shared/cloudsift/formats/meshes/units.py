"""The unit of a file of CAD or of a mesh: which is written, and whether one read is believed."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.units import METRES, Units, unit_name
from cloudsift.formats.meshes import landxml

FEET = ("ft", "usft")
MARGIN = 0.1  # of a cloud's size: what lies this near its box lies on it


def unit_of_file(suffix: str, units: Units | None) -> Units | None:
    """For a mesh in `units`."""
    if units is None or suffix not in (".xml", ".dxf", ".glb"):
        return units
    name = "m" if suffix == ".glb" else unit_name(units.across) or "m"
    if suffix == ".xml" and name not in landxml.UNITS:
        name = "ft" if name == "in" else "m"
    return Units.named(name)


def factors_between(units: Units | None, wanted: Units | None) -> Array:
    """For x, y and z. They are exactly 1 where the units agree."""
    if units is None or wanted is None:
        return np.ones(3)
    factors = np.array([units.across / wanted.across] * 2 + [units.up / wanted.up])
    return np.where(np.abs(factors - 1) < 1e-9, 1, factors)


def believed_units(
    stated: Units, own: Units, xyz: Array, box: Array | None, notes: list[str]
) -> Units:
    """The unit of a file's coordinates `xyz`, beside a cloud that is in `own` and lies in `box`.

    A file's unit is often its template's, so it gives way where the numbers fit better as they
    are. Most programs also call both feet so, which differ by metres in a state plane.
    """
    said, factors = f"it says that it is in {stated.name}", factors_between(stated, own)
    if stated.geographic or (factors[0] == 1 and not own.geographic):
        return stated
    extent = np.array([np.fmin.reduce(xyz), np.fmax.reduce(xyz)])
    as_it_is, converted = (_fit(each, box) for each in (extent, extent * factors))
    if own.geographic:
        if not as_it_is.meets:
            return stated
        notes.append(f"{said}, but is taken to be in degrees, as the cloud is")
        return own
    if stated.name in FEET and own.name in FEET:
        if converted.meets and not as_it_is.meets:
            return stated
        kind = "US survey" if own.name == "usft" else "international"
        notes.append(f"{said}, which are taken as its system's {kind} feet, and not scaled")
        return Units(own.across, own.across if unit_name(stated.up) in FEET else stated.up)
    if as_it_is.is_better_than(converted):
        notes.append(f"{said}, but lies on the cloud as it is, so it is not scaled")
        return own
    if as_it_is.is_within and as_it_is.meets_heights >= converted.meets_heights:
        notes.append(f"{said}, which is believed, though it would lie on the cloud unscaled too")
    return stated


def survey_feet_note(stated: Units, own: Units, xyz: Array) -> list[str]:
    """Where feet are converted to another unit, nothing shows which of the two are meant."""
    shift = np.abs(xyz[:, :2]).max() * (METRES["usft"] - METRES["ft"])
    if stated.name != "ft" or own.name in FEET or shift < 0.01:
        return []
    return [
        f"its feet are taken as international; if they are US survey feet, it is {shift:.2f} m off"
    ]


class _Fit(NamedTuple):
    """How well one box lies on a cloud's."""

    meets: bool = False
    """In plan."""
    meets_heights: bool = False
    is_within: bool = False
    likeness: float = 0.0
    """The width that both span, over the width that either does."""

    def is_better_than(self, other: "_Fit") -> bool:
        """A drawing may well be larger than the cloud, so only one within it wins by likeness."""
        if self[:2] != other[:2]:
            return self[:2] > other[:2]
        return self.is_within and self.likeness > other.likeness


def _fit(extent: Array, box: Array | None) -> _Fit:
    if box is None or not np.isfinite(box).all():
        return _Fit()
    width = float(np.ptp(box[:, :2], axis=0).max()) or 1.0
    low, high = box + MARGIN * np.array([width, width, np.ptp(box[:, 2])]) * [[-1], [1]]
    if not ((extent[0] <= high) & (extent[1] >= low))[:2].all():
        return _Fit()
    # Either may hold depths. Lines without heights meet them in neither unit.
    meets = any(z.min() <= high[2] and z.max() >= low[2] for z in (extent[:, 2], -extent[:, 2]))
    is_within = bool(((extent[0] >= low) & (extent[1] <= high))[:2].all())
    both, either = (
        float(np.ptp(each[:, :2], axis=0).max())
        for each in (extent.clip(*box), np.vstack([extent, box]))
    )
    return _Fit(True, meets, is_within, both / (either or 1))
