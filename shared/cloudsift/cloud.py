"""Coordinates and attributes, as every host hands them over."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cloudsift.core.arrays import Array
from cloudsift.core.colours import on_scale_of_255
from cloudsift.core.crs import as_wkt, units_of
from cloudsift.core.naming import offer, own_spelling, plain
from cloudsift.core.units import Units
from cloudsift.errors import CloudError

Loader: TypeAlias = Callable[[], Array]

COLOUR = ("Red", "Green", "Blue")
NORMAL = ("NormalX", "NormalY", "NormalZ")
CLOUD_KEYWORDS = ("attributes", "colors", "normals", "intensity", "classification", "crs")
MOST_POINTS = 2**31 - 2


@dataclass(frozen=True)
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
    """The summary of the run that made it, if one did."""
    depth: str = ""
    """The file's name for z, if that is a depth and so grows downwards."""
    geo_keys: tuple[bytes, ...] = ()
    """The three records of GeoTIFF keys, where they state a system that cannot become a `crs`."""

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
            if np.shape(values) != (len(points),):
                raise CloudError(
                    f"attribute {name} has shape {np.shape(values)}, "
                    f"but there are {len(points)} points"
                )
        return cls(points, crs=str(crs or "")).with_attributes(named)

    def with_attributes(self, values: Mapping[str, ArrayLike]) -> "Cloud":
        """They replace any of the same name."""
        replaced = set(map(self.spelling, values))
        staying = {name: load for name, load in self.loaders.items() if name not in replaced}
        return replace(
            self,
            loaders=staying | {name: partial(np.asarray, each) for name, each in values.items()},
        )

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

    def subset(self, indices: Array) -> "Cloud":
        def pick(load: Loader) -> Array:
            return load()[indices]

        loaders = {name: partial(pick, load) for name, load in self.loaders.items()}
        return replace(self, xyz=self.xyz.take(indices, axis=0), loaders=loaders)


def as_points(values: ArrayLike, label: str) -> Array:
    """An (n, 3) float64 array that kernels accept. It may be the caller's: never write to it."""
    try:
        points = np.asarray(values, np.float64)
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
