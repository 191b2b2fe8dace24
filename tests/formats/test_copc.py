"""COPC output, as laspy and copclib query it."""

import struct

import laspy
import numpy as np
import pytest

from clouds import awkward, needs_data, noisy_plane, real, write_las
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


def validated(source, tmp_path, cli, *options):
    """The COPC of `source` in copclib's reader."""
    copclib = pytest.importorskip("copclib")
    status, _, warnings = cli("thin", source, tmp_path / "b.copc.laz", *ALL, *options)
    assert status == 0 and "COPC node" not in warnings
    reader = copclib.FileReader(str(tmp_path / "b.copc.laz"))
    assert reader.ValidateSpatialBounds()
    return copclib, reader


@pytest.mark.parametrize("seed", range(6))
def test_copclib_finds_every_point_in_its_node(seed, tmp_path, cli, monkeypatch):
    """A lattice puts points on the sides of the nodes, where rounding decides."""
    monkeypatch.setattr(octree, "LEAF_POINTS", 20)
    monkeypatch.setattr(octree, "CELL_BITS", 2)
    random = np.random.default_rng(seed)
    xyz = random.integers(0, 65, (1000, 3)) * [0.37, 0.37, 0.37 * (seed % 2)]
    xyz = np.round(xyz + random.random(3) * [5e5, 5e6, 100], 2)
    source = laspy.read(write_las(tmp_path / "a.las", xyz, scale=0.01))
    tiles = ("--tile-size", 10) * (seed == 0)
    copclib, reader = validated(tmp_path / "a.las", tmp_path, cli, *tiles)
    header, info = reader.copc_config.las_header, reader.copc_config.copc_info
    assert reader.GetMaxDepth() >= 2 and info.halfsize == header.Span() / 2
    assert (header.min.x, header.min.y, header.min.z) == tuple(source.xyz.min(axis=0))
    assert info.center_y - info.halfsize == pytest.approx(header.min.y, abs=1e-8)
    assert 0 <= header.max.x - source.xyz[:, 0].max() < 1e-4
    for _ in range(6):  # whose sides pass through points
        low, high = np.sort(source.xyz[random.integers(1000, size=2)], axis=0)
        inside = ((source.xyz >= low) & (source.xyz <= high)).all(axis=1)
        assert len(reader.GetPointsWithinBox(copclib.Box(*low, *high))) == inside.sum()


@pytest.mark.slow
@needs_data
@real("**/*.la[sz]")
def test_copclib_validates_real_files(path, tmp_path, cli):
    _, reader = validated(path, tmp_path, cli)
    with laspy.open(path) as source:
        assert sum(node.point_count for node in reader.GetAllNodes()) == source.header.point_count


@pytest.mark.parametrize(
    ("kind", "no_data", "cause"),
    [("3f4", None, "Odd is an array"), ("u8", 2**64 - 1, "53 bits"), ("i8", -9999, "")],
)
def test_extra_bytes_that_web_viewers_stop_at(kind, no_data, cause, tmp_path, cli):
    las = laspy.read(write_las(tmp_path / "a.las", noisy_plane(50), "1.4", 6))
    las.add_extra_dim(laspy.ExtraBytesParams("Odd", kind))
    las.write(tmp_path / "a.las")
    data = bytearray((tmp_path / "a.las").read_bytes())
    at = data.index(b"Odd\0") - 4
    data[at + 3] = no_data is not None
    struct.pack_into("<Q", data, at + 40, (no_data or 0) % 2**64)
    (tmp_path / "a.las").write_bytes(data)
    warnings = cli("thin", tmp_path / "a.las", tmp_path / "b.copc.laz", *ALL)[2]
    assert cause in warnings and ("copc.js" in warnings) == bool(cause)


@pytest.mark.parametrize("name", ["b.copc.laz", "b.laz"])
def test_a_mesh_beside_copc_says_that_its_order_differs(name, tmp_path, cli):
    source = write_las(tmp_path / "a.las", noisy_plane(500))
    options = ("--method", "terrain", "--keep", 50, "--mesh", tmp_path / "a.ply")
    warnings = cli("thin", source, tmp_path / name, *options)[2]
    assert ("vertices are in the input's order" in warnings) == ("copc" in name)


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
