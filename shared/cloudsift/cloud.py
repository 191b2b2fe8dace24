"""Coordinates and attributes, as every host hands them over."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cloudsift.core.arrays import Array
from cloudsift.core.colours import on_scale_of_255
from cloudsift.core.columns import Loader as Loader
from cloudsift.core.columns import Spelled, as_text, loader_of, picked, unmasked
from cloudsift.core.crs import as_wkt, units_of
from cloudsift.core.naming import offer, own_spelling, plain
from cloudsift.core.units import Units
from cloudsift.errors import CloudError

COLOUR = ("Red", "Green", "Blue")
NORMAL = ("NormalX", "NormalY", "NormalZ")
CLOUD_KEYWORDS = ("attributes", "colors", "normals", "intensity", "classification", "crs")
MOST_POINTS = 2**31 - 2


@dataclass(frozen=True)
class Provenance:
    """Where a cloud's points are in the file that they were read from."""

    source: Any
    """The `formats.source.Source` that holds the records."""
    loaders: Mapping[str, Loader]
    """Those of the cloud that still give the file's values."""
    path: Path | None = None
    stamp: tuple[int, int] | None = None
    """The file's size and time when it was read."""
    notes: tuple[str, ...] = ()
    rows: Array | None = None
    """None for all, in order."""

    @property
    def points(self) -> int:
        return len(self.source.cloud if self.rows is None else self.rows)


@dataclass(frozen=True, repr=False)
class Cloud:
    """Attributes go by PDAL's names, and are loaded only when an operation asks for them."""

    xyz: Array
    loaders: Mapping[str, Loader] = field(default_factory=dict)
    name: str = ""
    crs: str = ""
    """Anything that pyproj reads."""
    units: Units | None = None
    """Where the file states them outright; they then override the CRS's."""
    origin: Mapping[str, Any] = field(default_factory=dict)
    """A caller's own facts about it. No operation reads them."""
    depth: str = ""
    """The file's name for z, if that is a depth and so grows downwards."""
    geo_keys: tuple[bytes, ...] = ()
    """The three records of GeoTIFF keys, where they state a system that cannot become a `crs`."""
    provenance: Provenance | None = None
    """Set by `cloudsift.read`, so that `write` can keep the file's records."""
    guesses: tuple[str, ...] = ()
    """Warnings about how a caller's table was taken."""

    @classmethod
    def from_arrays(
        cls,
        xyz: ArrayLike,
        attributes: Mapping[str, ArrayLike] | None = None,
        colors: ArrayLike | None = None,
        normals: ArrayLike | None = None,
        intensity: ArrayLike | None = None,
        classification: ArrayLike | None = None,
        crs: object = None,
    ) -> "Cloud":
        points = as_points(xyz, "xyz")
        named = dict(attributes or {})
        for names, label, values in ((COLOUR, "colors", colors), (NORMAL, "normals", normals)):
            if values is not None:
                named.update(zip(names, as_points(values, label).T, strict=True))
        for name, values in (("Intensity", intensity), ("Classification", classification)):
            if values is not None:
                named[name] = values
        for name, values in named.items():
            _check_shape(name, values, len(points))
        return cls(points, crs=str(crs or "")).with_attributes(named)

    def with_attributes(self, values: Mapping[str, ArrayLike | Spelled]) -> "Cloud":
        """They replace any of the same name. Masked values become NaN, or empty text."""
        replaced = set(map(self.spelling, values))
        staying = {name: load for name, load in self.loaders.items() if name not in replaced}
        return replace(
            self,
            loaders=staying | {name: loader_of(each) for name, each in values.items()},
        )

    @property
    def attributes(self) -> Mapping[str, Array]:
        """Read-only arrays, found whatever the case and spacing of the name."""
        return _Attributes(self)

    def as_typed(self, name: str) -> Array:
        """An attribute as text, spelled as in the text file that it came from: 0001, and not 1."""
        if (own := self.spelling(name)) is None:
            raise CloudError(f"the cloud has no attribute '{name}': {offer(name, self.loaders)}")
        return as_text(self.loaders[own])

    @property
    def notes(self) -> list[str]:
        """Warnings from reading its file or table."""
        return [*self.guesses, *(self.provenance.notes if self.provenance else ())]

    def changed(self) -> list[str]:
        """The attributes that are not as in its file: all, if it has none."""
        as_read = {} if self.provenance is None else self.provenance.loaders
        return [name for name, load in self.loaders.items() if as_read.get(name) is not load]

    def checked(self) -> "Cloud":
        """One that a caller may have built or edited, fit for the kernels."""
        xyz = as_points(self.xyz, "xyz")
        if self.provenance is not None and self.provenance.points != len(xyz):
            raise CloudError(
                f"xyz has {len(xyz)} points, but the attributes have {self.provenance.points}: "
                "choose points with subset"
            )
        for name in self.changed():
            _check_shape(name, self.loaders[name](), len(xyz))
        return replace(self, xyz=xyz, crs=str(self.crs or ""))

    def __repr__(self) -> str:
        name = f" from {self.name}" if self.name else ""
        return f"<Cloud of {len(self):,} points{name}: {', '.join(['xyz', *self.loaders])}>"

    def wkt(self) -> str:
        return as_wkt(self.crs, self.units)

    def declared_units(self) -> Units | None:
        return self.units or (units_of(self.crs) if self.crs else None)

    def __len__(self) -> int:
        return len(self.xyz)

    def spelling(self, name: str) -> str | None:
        """The cloud's own name for an attribute, if it has it."""
        return own_spelling(name, self.loaders)

    def get(self, name: str) -> Array | None:
        own = self.spelling(name)
        if own is not None:
            return self.loaders[own]()
        axis = {"x": 0, "y": 1, "z": 2}.get(plain(name))
        if self.depth and plain(name) in ("depth", plain(self.depth)):
            axis = 2
        return None if axis is None else self.xyz[:, axis]

    def numbers(self, name: str) -> Array:
        """An attribute that must be there and be numeric."""
        values = self.get(name)
        if values is None:
            raise CloudError(f"the cloud has no attribute '{name}': {offer(name, self.loaders)}")
        if values.dtype.kind not in "biuf":
            raise CloudError(f"attribute '{name}' does not hold numbers")
        return values

    def columns(self, names: tuple[str, ...]) -> Array | None:
        """Several attributes side by side as float32, if all are there."""
        if not all(map(self.spelling, names)):
            return None
        return np.stack([self.numbers(name) for name in names], axis=1, dtype=np.float32)

    def colours(self) -> Array | None:
        """Red, green and blue as float32 on a scale of 255, if all are there and are numbers."""
        channels = [self.get(name) for name in COLOUR]
        if any(each is None or each.dtype.kind not in "biuf" for each in channels):
            return None
        return on_scale_of_255(np.array(channels, np.float32).T.copy())

    def subset(self, indices: ArrayLike) -> "Cloud":
        """The points of these rows, or those where a mask is true."""
        rows = _as_rows(indices, len(self))
        if self.provenance is not None:  # a caller's, who may change them before a loader runs
            rows = rows.copy()
        try:
            xyz = self.xyz.take(rows, axis=0)
        except IndexError:
            raise CloudError(f"a row lies beyond the cloud's {len(self):,} points") from None
        loaders = {name: picked(load, rows) for name, load in self.loaders.items()}
        if (provenance := self.provenance) is not None:
            changed = self.changed()
            in_file = np.arange(len(self)) if provenance.rows is None else provenance.rows
            as_read = {name: load for name, load in loaders.items() if name not in changed}
            provenance = replace(provenance, loaders=as_read, rows=in_file[rows])
        return replace(self, xyz=xyz, loaders=loaders, provenance=provenance)


class _Attributes(Mapping[str, Array]):
    def __init__(self, cloud: Cloud) -> None:
        self._cloud = cloud

    def __getitem__(self, name: str) -> Array:
        if (own := self._cloud.spelling(name)) is None:
            raise KeyError(f"the cloud has no attribute {name}: {offer(name, self)}")
        values = self._cloud.loaders[own]().view()
        values.flags.writeable = False  # it may be a copy, in which an edit would be lost
        return values

    def __iter__(self) -> Iterator[str]:
        return iter(self._cloud.loaders)

    def __len__(self) -> int:
        return len(self._cloud.loaders)

    def __repr__(self) -> str:
        return f"<attributes: {', '.join(self) or 'none'}>"


def _as_rows(indices: Any, points: int) -> Array:
    rows = np.asarray(indices)
    if np.ma.isMaskedArray(indices):  # what is not known is not chosen
        rows = indices.filled(False) if rows.dtype.kind == "b" else indices.compressed()
    elif str(getattr(indices, "dtype", "")) == "boolean":  # pandas' type with NA
        rows = unmasked(indices) == 1
    if rows.dtype.kind == "b" and rows.shape == (points,):
        return np.flatnonzero(rows)
    if rows.ndim != 1 or (rows.size and rows.dtype.kind not in "iu"):
        raise CloudError(
            f"a subset is chosen by whole numbers or by a mask of {points:,} values, "
            f"not by {rows.dtype} of shape {rows.shape}"
        )
    return rows if rows.size else np.empty(0, np.intp)


def _check_shape(name: str, values: ArrayLike, points: int) -> None:
    if np.shape(values) != (points,):
        raise CloudError(
            f"attribute {name} has shape {np.shape(values)}, but there are {points} points"
        )


def concatenated(clouds: Sequence[Cloud]) -> Cloud:
    """One after another. They must have the same attributes."""
    first = replace(clouds[0], xyz=np.concatenate([each.xyz for each in clouds]), loaders={})
    return first.with_attributes(
        {
            name: np.concatenate([each.loaders[name]() for each in clouds])
            for name in clouds[0].loaders
        }
    )


def as_points(values: ArrayLike, label: str) -> Array:
    """An (n, 3) float64 array that kernels accept. It may be the caller's: never write to it.

    Masked values become NaN.
    """
    try:
        points = np.asarray(unmasked(values), np.float64)
    except (TypeError, ValueError) as error:
        raise CloudError(f"{label} must be an array of numbers with shape (n, 3)") from error
    if points.shape == (0,):
        points = points.reshape(0, 3)
    if points.ndim != 2 or points.shape[1] != 3:
        raise CloudError(f"{label} must have shape (n, 3), not {points.shape}")
    if len(points) > MOST_POINTS:
        raise CloudError(f"{label} has more than {MOST_POINTS:,} points")
    # A read-only or unaligned array would make every kernel compile a second time.
    return np.require(points, requirements=["C", "A", "W"])
