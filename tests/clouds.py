"""Scenes and files that the tests make for themselves."""

import struct
from pathlib import Path

import laspy
import numpy as np
import pytest

from cloudsift.operations.catalog import of_verb

ROOT = Path(__file__).parent.parent
RELEASES = sorted(ROOT.glob("tests/released/*"))  # each made with that release; never edited
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real scans are not here")
METHODS = [operation.name for operation in of_verb("thin")]
SCORES = ["relief", "saliency", "information"]


def real(pattern):
    return pytest.mark.parametrize("path", sorted(DATA.glob(pattern)), ids=lambda path: path.name)


each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def mask_of(result):
    kept = np.zeros(result.input_points, bool)
    kept[result.indices] = True
    return kept


def sorted_rows(xyz):
    return xyz[np.lexsort(xyz.T)]


def noisy_plane(points, seed=0, noise=0.002):
    random = np.random.default_rng(seed)
    side = 0.05 * points**0.5
    return np.column_stack([random.random((points, 2)) * side, random.normal(0, noise, points)])


def masonry(seed=0):
    """A wall at 5 mm spacing, and each point's distance from the middle of a joint."""
    random = np.random.default_rng(seed)
    x, z = random.random((2, 120_000)) * [[2.0], [1.5]]
    along = (x + 0.25 * (z // 0.3 % 2)) % 0.5
    to_joint = np.minimum(np.minimum(along, 0.5 - along), np.minimum(z % 0.3, 0.3 - z % 0.3))
    y = 0.02 * np.clip(1 - to_joint / 0.015, 0, 1) + random.normal(0, 0.0005, len(x))
    return np.column_stack([x, y, z]), to_joint


def cube(points, seed=0, noise=0.0):
    """The faces of the unit cube: points, their normals, and their distance from an edge."""
    random = np.random.default_rng(seed)
    xyz, face = random.random((points, 3)), random.integers(6, size=points)
    xyz[np.arange(points), face // 2] = face % 2
    normals = np.eye(3)[face // 2] * (face % 2 * 2 - 1)[:, None]
    to_edge = np.sort(np.minimum(xyz, 1 - xyz), axis=1)[:, 1]
    return xyz + random.normal(0, noise, xyz.shape), normals, to_edge


def awkward(seed):
    """Rounded coordinates, duplicates, a dense spot, a wire and a stray: all that makes ties."""
    random = np.random.default_rng(seed)
    ground = random.random((6000, 3)) * [20, 20, 0.03]
    ground[:, 2] += np.sin(ground[:, 0]) * (ground[:, 1] > 10)
    spot = random.normal([5, 5, 0], [0.1, 0.1, 0.01], (1500, 3))
    wire = np.linspace([0, 0, 5], [20, 20, 5], 200)
    xyz = np.vstack([ground, ground[:800], spot, wire, [[900, -900, 40]]])
    return np.round(xyz, 2)


def write_las(path, xyz, version="1.2", point_format=3, crs=None, scale=0.001):
    header = laspy.LasHeader(version=version, point_format=point_format)
    header.scales = np.broadcast_to(scale, 3).astype(float)
    header.offsets = np.floor(xyz.min(axis=0)) if len(xyz) else np.zeros(3)
    if crs is not None:
        import pyproj

        header.add_crs(pyproj.CRS(crs))
    las = laspy.LasData(header)
    las.x, las.y, las.z = xyz.T
    random = np.random.default_rng(0)
    las.intensity = random.integers(100, 200, len(xyz))
    las.classification = np.where(np.arange(len(xyz)) % 50, 2, 6)
    las.return_number = las.number_of_returns = np.ones(len(xyz), np.uint8)
    for name in {"red", "green", "blue", "gps_time"} & {*header.point_format.dimension_names}:
        las[name] = np.arange(len(xyz)) if name == "gps_time" else np.arange(len(xyz)) % 7 + 90
    las.write(path)
    return path


def write_timed(path, times, offset=None, point_format=6, version="1.4"):
    """Its times count by the week, or from `offset` million seconds: 1000 is the usual."""
    las = laspy.read(write_las(path, noisy_plane(len(times)), version, point_format))
    las.gps_time = times
    las.header.global_encoding.gps_time_type = offset is not None
    las.write(path)
    if offset not in (None, 1000):  # LAS 1.5, which only the newest laspy writes
        data = bytearray(path.read_bytes())
        data[25], data[375:375] = 5, struct.pack("<2dH", 0, 0, offset)
        data[6] |= 64
        struct.pack_into("<HI", data, 94, 393, struct.unpack_from("<I", data, 96)[0] + 18)
        path.write_bytes(data)
    return path


def write_classes(path, classes, version="1.2", point_format=1):
    las = laspy.read(write_las(path, noisy_plane(400), version, point_format))
    las.classification = np.resize(classes, 400)
    las.write(path)
    return path


def add_geo_keys(path, keys):
    las = laspy.read(path)
    rows, doubles, text = [(1, 1, 0, len(keys))], [], ""
    for key, value in sorted(keys.items()):
        if isinstance(value, int):
            rows.append((key, 0, 1, value))
        elif isinstance(value, str):
            rows.append((key, 34737, len(value) + 1, len(text)))
            text += f"{value}|"
        else:
            rows.append((key, 34736, np.size(value), len(doubles)))
            doubles += np.ravel(value).tolist()
    records = np.array(rows, "<u2").tobytes(), np.array(doubles, "<f8").tobytes(), text.encode()
    for number, data in enumerate(records, 34735):
        if data:
            las.vlrs.append(laspy.VLR("LASF_Projection", number, "", data))
    las.write(path)
    return path
