"""GPS times and overlap keep their meaning from one version of LAS to another."""

import struct

import laspy
import numpy as np
import pytest

from clouds import noisy_plane, write_classes, write_las, write_timed
from cloudsift.formats import files

ALL = ("--method", "random", "--keep", "100%")
TILES = pytest.mark.parametrize("tiles", [(), ("--tile-size", 1)], ids=["memory", "tiles"])
SECONDS = np.arange(400.0)


def stored_times(path, job):
    """The bits for the type of time, and the times as the records have them."""
    source = files.read(path, job)
    at = 22 if source.header.point_format >= 6 else 20
    return path.read_bytes()[6] & 65, source.records[:, at : at + 8].copy().view("<f8").ravel()


@TILES
@pytest.mark.parametrize(("version", "point_format"), [("1.2", 1), ("1.4", 6)])
def test_a_file_without_times_has_no_say(version, point_format, tiles, tmp_path, cli, job):
    untimed = write_las(tmp_path / "a.las", noisy_plane(400), "1.2", 0)
    timed = write_timed(tmp_path / "b.las", 4e8 + SECONDS, 1000, point_format, version)
    assert cli("thin", untimed, timed, tmp_path / "c.las", "--merge", *ALL, *tiles)[0] == 0
    bits, times = stored_times(tmp_path / "c.las", job)
    assert bits == 1 and np.array_equal(times, np.r_[0 * SECONDS, 4e8 + SECONDS])


@TILES
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("other", [1000, 1300])
def test_offsets_that_differ_become_adjusted_time(other, order, tiles, tmp_path, cli, job):
    first = write_timed(tmp_path / "a.las", 1400e6 - other * 1e6 + 2000 + SECONDS, other)
    second = write_timed(tmp_path / "b.las", np.r_[0, 1000 + SECONDS], 1400)
    sources = [first, second][::order]
    warnings = cli("thin", *sources, tmp_path / "c.las", "--merge", *ALL, *tiles)[2]
    bits, times = stored_times(tmp_path / "c.las", job)
    assert bits == 1 and "adjusted standard time" in warnings
    assert np.array_equal(np.sort(times), np.r_[0, 400_001_000 + SECONDS, 400_002_000 + SECONDS])


def test_an_offset_that_all_share_stays(tmp_path, cli, job):
    sources = [write_timed(tmp_path / name, 1 + SECONDS, 1400) for name in ("a.las", "b.las")]
    assert cli("thin", *sources, tmp_path / "c.las", "--merge", *ALL)[0] == 0
    bits, times = stored_times(tmp_path / "c.las", job)
    assert (bits, times.max()) == (65, 400)
    assert struct.unpack_from("<H", (tmp_path / "c.las").read_bytes(), 391) == (1400,)


@pytest.mark.parametrize("first", ["a.las", "a.ply"])
def test_time_by_the_week_beside_standard_time_is_warned_of(first, tmp_path, cli, job):
    cli("thin", write_timed(tmp_path / "a.las", 1 + SECONDS), tmp_path / "a.ply", *ALL)
    second = write_timed(tmp_path / "b.las", 4e8 + SECONDS, 1000)
    warnings = cli("thin", tmp_path / first, second, tmp_path / "c.las", "--merge", *ALL)[2]
    assert f"by the week in {first}" in warnings and stored_times(tmp_path / "c.las", job)[0] == 1


@pytest.mark.parametrize("through", ["b.copc.laz", "b.ply", "b.csv"])
def test_a_conversion_gives_adjusted_time(through, tmp_path, cli, job):
    source = write_timed(tmp_path / "a.las", 1000 + SECONDS, 1400)
    assert "adjusted standard time" in cli("thin", source, tmp_path / through, *ALL)[2]
    assert cli("thin", tmp_path / through, tmp_path / "c.las", *ALL)[0] == 0
    bits, times = stored_times(tmp_path / "c.las", job)
    assert bits == 1 and np.array_equal(np.sort(times), 400_001_000 + SECONDS)


@TILES
@pytest.mark.parametrize(
    ("times", "ends"), [([5, 0, 9], (9, 5)), ([-5, 0, -9], (-5, -9)), ([0], (0, 0))]
)
def test_the_range_of_times_in_las_1_5_leaves_out_zeros(times, ends, tiles, tmp_path, cli):
    source = write_timed(tmp_path / "a.las", np.resize(times, 400), 1400)
    assert cli("thin", source, tmp_path / "b.laz", *ALL, *tiles)[0] == 0
    assert struct.unpack_from("<2d", (tmp_path / "b.laz").read_bytes(), 375) == ends


@TILES
@pytest.mark.parametrize("way", ["copc", "merge", "text"])
def test_class_12_gets_the_overlap_flag(way, tiles, tmp_path, cli):
    sources = [write_classes(tmp_path / "a.las", [2, 12, 8, 1])]
    target = tmp_path / ("out.copc.laz" if way == "copc" else "out.laz")
    if way == "merge":
        sources += [write_classes(tmp_path / "b.las", [2], "1.4", 6), "--merge"]
    elif way == "text":
        cli("thin", sources.pop(), tmp_path / "a.csv", *ALL)
        sources = [tmp_path / "a.csv"]
    assert cli("thin", *sources, target, *ALL, *tiles)[0] == 0
    las = laspy.read(target)
    assert np.sum(las.overlap) == 100 and np.array_equal(las.overlap, las.classification == 12)


def test_class_12_of_las_1_4_is_left_alone(tmp_path, cli):
    source = write_classes(tmp_path / "a.las", [12], "1.4", 9)
    assert cli("thin", source, tmp_path / "b.copc.laz", *ALL)[0] == 0
    assert not np.any(laspy.read(tmp_path / "b.copc.laz").overlap)
