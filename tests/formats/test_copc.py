"""COPC output, as laspy's reader queries it."""

import laspy
import numpy as np
import pytest

from clouds import awkward, noisy_plane, write_las
from cloudsift.formats import files
from cloudsift.spatial.index import octree

ALL = ("--method", "random", "--keep", "100%")


def by_time(points):
    return points[np.argsort(points.gps_time)]


@pytest.mark.parametrize(
    ("version", "point_format"), [("1.2", 1), ("1.3", 5), ("1.4", 7), ("1.4", 10)]
)
@pytest.mark.parametrize("tiles", [(), ("--tile-size", 8)])
def test_every_value_is_there(version, point_format, tiles, tmp_path, cli, job):
    source = write_las(
        tmp_path / "a.las", awkward(0) + [5e5, 5e6, 0], version, point_format, "EPSG:25832"
    )
    assert cli("thin", source, tmp_path / "b.copc.laz", *ALL, "--mark", *tiles)[0] == 0
    before, after = (files.read(path, job).cloud for path in (source, tmp_path / "b.copc.laz"))
    after = after.subset(np.argsort(after.get("GpsTime")))
    assert (
        np.array_equal(before.xyz, after.xyz) and "25832" in after.crs and after.get("Keep").all()
    )
    for name, load in before.loaders.items():
        assert np.array_equal(load(), after.get(name)), name
    with laspy.CopcReader.open(tmp_path / "b.copc.laz") as reader:
        assert len(reader.query()) == len(before)


def test_queries_by_box_and_by_resolution(tmp_path, cli):
    xyz = noisy_plane(300_000)
    xyz[:150_000, :2] /= 3  # ten times as dense in one corner
    source = laspy.read(write_las(tmp_path / "a.laz", xyz + [5e5, 5e6, 0]))
    cli("thin", tmp_path / "a.laz", tmp_path / "b.copc.laz", *ALL)
    with laspy.CopcReader.open(tmp_path / "b.copc.laz") as reader:
        low, high = (
            np.array([500_003.0005, 5_000_002.0005]),
            np.array([500_011.0005, 5_000_020.0005]),
        )
        inside = ((source.xyz[:, :2] > low + 0.002) & (source.xyz[:, :2] < high - 0.002)).all(
            axis=1
        )
        found = reader.query(laspy.Bounds(low, high)).gps_time
        assert np.isin(source.gps_time[inside], found).all() and len(found) < 1.01 * inside.sum()
        for level in range(2):
            coarse = reader.query(resolution=reader.copc_info.spacing / 2**level)
            counts = np.histogram2d(coarse.x, coarse.y, 6)[0]
            assert len(coarse) < 0.4 * len(xyz) and counts.max() < 1.35 * counts.min()


@pytest.mark.parametrize("points", [0, 1])
def test_a_cloud_of_next_to_no_points(points, tmp_path, cli):
    write_las(tmp_path / "a.las", np.ones((points, 3)))
    assert cli("thin", tmp_path / "a.las", tmp_path / "b.copc.laz", *ALL)[0] == 0
    with laspy.CopcReader.open(tmp_path / "b.copc.laz") as reader:
        assert len(reader.query()) == points


@pytest.mark.parametrize("seed", range(2))
def test_the_octree_matches_its_definition(seed, job, monkeypatch):
    """A node has one point of each cell that holds any of its own or its descendants'."""
    monkeypatch.setattr(octree, "LEAF_POINTS", 20)
    random = np.random.default_rng(seed)
    parts = [random.integers(0, 2**bits, (1500, 3)) * [1, 1, 0] + 12345 for bits in (29, 22, 9, 0)]
    steps = np.vstack(parts).astype(np.int32)
    tree = octree.Octree.build(steps, np.full(3, -0.5), np.full(3, 2.0**-30), job)
    assert sorted(tree.order) == list(range(len(steps))) and tree.counts.min() > 0
    nodes, places = np.repeat(tree.nodes, tree.counts, axis=0), (steps[tree.order] + 0.5) * 2.0**-30
    assert np.array_equal(np.floor(places * 2.0 ** nodes[:, :1]), nodes[:, 1:])
    for level, *corner in tree.nodes:
        below = (nodes[:, 0] >= level) & (np.floor(places * 2.0**level) == corner).all(axis=1)
        own = below & (nodes[:, 0] == level)
        cells = np.floor(places * 2.0 ** (level + octree.CELL_BITS))
        if below.sum() > 20 and level < octree.DEEPEST:
            assert (
                len(np.unique(cells[own], axis=0))
                == own.sum()
                == len(np.unique(cells[below], axis=0))
            )
        else:
            assert own.sum() == below.sum()
