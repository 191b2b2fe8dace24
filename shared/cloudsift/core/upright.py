"""Standing a cloud upright: a rigid turn after which x is east, y north and z up."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from cloudsift.core.arrays import Array

# For each axis that can be up: the cloud's axes that become east, north and up, counted from 1.
TURNS = {
    "z": (1, 2, 3),
    "y": (1, -3, 2),
    "x": (2, 3, 1),
    "-z": (1, -2, -3),
    "-y": (1, 3, -2),
    "-x": (3, 2, -1),
}
EQUATORIAL_RADIUS, POLAR_RADIUS = 6_378_137.0, 6_356_752.314245  # of WGS 84


@dataclass(frozen=True)
class Upright:
    """All arrays are rows of x, y and z."""

    up: str | tuple[float, float] = "z"
    """An axis of `TURNS`. For geocentric metres: the longitude and latitude whose vertical is up,
    and where the ellipsoid becomes the origin."""

    @classmethod
    def on_earth_at(cls, place: Array) -> "Upright":
        """In round degrees, so that nearly the same cloud gets the same frame."""
        x, y, z = place.tolist()
        latitude = math.atan2(z * (EQUATORIAL_RADIUS / POLAR_RADIUS) ** 2, math.hypot(x, y))
        return cls((round(math.degrees(math.atan2(y, x)), 2), round(math.degrees(latitude), 2)))

    @classmethod
    def named(cls, name: str) -> "Upright":
        """The reverse of `name`. Raises `ValueError`."""
        if name in TURNS:
            return cls(name)
        longitude, latitude = map(float, name.split(","))
        return cls((longitude, latitude))

    @property
    def name(self) -> str:
        return self.up if isinstance(self.up, str) else "{:g},{:g}".format(*self.up)

    @property
    def is_turned(self) -> bool:
        return self.up != "z"

    @property
    def is_geocentric(self) -> bool:
        return not isinstance(self.up, str)

    @property
    def axes(self) -> Array:
        """East, north and up, as directions in the cloud's coordinates."""
        if isinstance(self.up, str):
            turn = np.array(TURNS[self.up])
            return np.eye(3)[abs(turn) - 1] * np.sign(turn)[:, None] + 0.0
        (cos_lon, cos_lat), (sin_lon, sin_lat) = (f(np.radians(self.up)) for f in (np.cos, np.sin))
        east = np.array([-sin_lon, cos_lon, 0])
        up = np.array([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])
        return np.array([east, np.cross(up, east), up])

    @property
    def origin(self) -> Array:
        if not self.is_geocentric:
            return np.zeros(3)
        radii = np.array([EQUATORIAL_RADIUS, EQUATORIAL_RADIUS, POLAR_RADIUS])
        return radii**2 * self.axes[2] / np.linalg.norm(radii * self.axes[2])

    def forward(self, xyz: Array) -> Array:
        return _along(self.axes, xyz, self.origin) if self.is_turned else xyz

    def backward(self, xyz: Array) -> Array:
        return self.turned_back(xyz) + self.origin if self.is_turned else xyz

    def turned_back(self, directions: Array) -> Array:
        return _along(self.axes.T, directions, np.zeros(3)) if self.is_turned else directions

    def box_around(self, box: Array) -> Array:
        """The upright box that holds one of the cloud's. Each is its low and its high corner."""
        if not self.is_turned or not np.isfinite(box).all():
            return box
        corners = self.forward(np.array(list(product(*box.T))))
        return np.array([corners.min(axis=0), corners.max(axis=0)])


def height_above_earth(place: Array) -> float:
    """Of one geocentric place, above the ellipsoid and to within some metres."""
    x, y, z = place.tolist()
    return POLAR_RADIUS * (math.hypot(math.hypot(x, y) / EQUATORIAL_RADIUS, z / POLAR_RADIUS) - 1)


def _along(axes: Array, xyz: Array, origin: Array) -> Array:
    """A matrix product would round a row by its place in the array, and so by the points' order."""
    found = np.zeros(xyz.shape)
    for axis, own in zip(*np.nonzero(axes), strict=True):
        found[:, axis] += (xyz[:, own] - origin[own]) * axes[axis, own]
    return found
