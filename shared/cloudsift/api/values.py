"""The types of what the functions take. Only type checkers import this."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array


class LasData(Protocol):
    """laspy's."""

    @property
    def header(self) -> Any: ...

    @property
    def points(self) -> Any: ...


class DataFrame(Protocol):
    """Of pandas, Polars or Arrow."""

    @property
    def columns(self) -> Any: ...


class Geometry(Protocol):
    """Of shapely, or a frame of geopandas."""

    @property
    def __geo_interface__(self) -> Any: ...


FileName: TypeAlias = str | PathLike[str]
Points: TypeAlias = Cloud | FileName | LasData | DataFrame | Mapping[str, ArrayLike] | ArrayLike
Integer: TypeAlias = int | np.integer[Any]
Number: TypeAlias = float | np.floating[Any] | np.integer[Any]
Length: TypeAlias = Number | str
"""A number in the cloud's unit, or text with a unit, such as "5cm"."""
Lengths: TypeAlias = Sequence[Length] | Array
Numbers: TypeAlias = Sequence[Number] | Array | str
Budget: TypeAlias = Number | str
"""A count, or a share such as "10%" or 0.1."""
Share: TypeAlias = Number | str
"""Such as "95%" or 0.95."""
Size: TypeAlias = Integer | str
"""Bytes, or text such as "2GiB"."""
Classes: TypeAlias = Integer | str | Iterable[Integer | str]
"""Such as 2, [2, 9] or "3-5"."""
Names: TypeAlias = str | Iterable[str]
Bounds: TypeAlias = Names | Mapping[str, Number | None]
"""Such as "color=12,Intensity" or {"color": 12, "Intensity": None}."""
Rules: TypeAlias = Names | Mapping[Any, str | Mapping[str, object]]
"""Such as "2: method=terrain" or {2: {"method": "terrain"}}."""
Point: TypeAlias = str | Sequence[Number] | Array
Boxes: TypeAlias = Point | Sequence[Point]
Line: TypeAlias = FileName | Geometry | Array
Lines: TypeAlias = Line | Sequence[Line | Sequence[Any]]
"""FILE or FILE:LAYER, a shapely geometry, an array of vertices, or a list of these."""
