"""The clouds that are measured on."""

import math
from pathlib import Path

import laspy
import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats import files
from cloudsift.scenes import plain_with_pits


def plain(points: int, seed: int = 0) -> Array:
    """In scan lines, as files are: points in random order would slow the peers far more than us."""
    xyz = np.round(plain_with_pits(points, seed).xyz, 3)
    return xyz[np.argsort(xyz[:, 1] // 0.25 * 1e5 + xyz[:, 0])]


def terrestrial(points: int, seed: int = 0) -> Array:
    """Rolling ground in random order, its density falling a thousandfold with range."""
    random = np.random.default_rng(seed)
    reach, angle = 2 * 1000 ** (random.random(points) / 2), random.random(points) * 2 * np.pi
    x, y = reach * np.cos(angle), reach * np.sin(angle)
    return np.column_stack([x, y, 0.3 * np.sin(x) * np.cos(y) + random.normal(0, 0.002, points)])


def repeated(path: Path, points: int) -> Array:
    """Copies of a real scan side by side, about the origin since the peers work in float32."""
    xyz = files.read(path, Job()).cloud.xyz
    xyz, step = xyz - np.round(xyz.mean(axis=0)), np.ceil(1.05 * np.ptp(xyz, axis=0))
    copies = math.ceil(points / len(xyz))
    places = (divmod(number, math.ceil(copies**0.5)) for number in range(copies))
    return np.vstack([xyz + step * [*place, 0] for place in places])[:points]


def las_header() -> laspy.LasHeader:
    header = laspy.LasHeader(version="1.2", point_format=0)
    header.scales, header.offsets = np.full(3, 0.001), np.zeros(3)
    return header


def write_las(path: Path, xyz: Array) -> Path:
    las = laspy.LasData(las_header())
    las.x, las.y, las.z = xyz.T
    las.write(path)
    return path
