"""LAS and LAZ: what goes in comes out, as laspy reads it."""

import struct

import laspy
import numpy as np
import pytest

from clouds import awkward, needs_data, real, write_las
from cloudsift.formats import files
from cloudsift.formats.las.header import LASZIP, LasHeader


def header_of(path):
    with path.open("rb") as stream:
        return LasHeader.read(stream)


def carried(header):
    return [
        each for each in header.vlrs + header.evlrs if each.kind != LASZIP and not each.is_index
    ]


def random_records(path, point_format):
    """Every byte but the coordinates is random."""
    version = "1.4" if point_format > 5 else "1.3" if point_format > 3 else "1.2"
    las = laspy.read(write_las(path, awkward(0)[:2000], version, point_format, "EPSG:25832"))
    las.add_extra_dims([laspy.ExtraBytesParams("Echo", "i2", scales=[0.1], offsets=[5])])
    rows = las.points.array.view(np.uint8).reshape(2000, -1)
    rows[:, 12:] = np.random.default_rng(point_format).integers(256, size=rows[:, 12:].shape)
    las.withheld[:], las.classification[:] = 0, 1
    if point_format > 5:
        las.scanner_channel[:] = 0
        las.evlrs = laspy.vlrs.vlrlist.VLRList([laspy.VLR("survey", 7, "notes", b"x" * 70_000)])
    las.write(path)
    return las


@pytest.mark.parametrize("point_format", range(11))
@pytest.mark.parametrize("suffix", [".las", ".laz"])
def test_kept_records_come_out_byte_for_byte(tmp_path, cli, point_format, suffix):
    source, target = tmp_path / "in.las", tmp_path / f"out{suffix}"
    las = random_records(source, point_format)
    assert cli("thin", source, target, "--method", "random", "--keep", 300)[0] == 0
    thinned = laspy.read(target)
    originals = iter(row.tobytes() for row in las.points.array)
    assert len(thinned) == 300
    assert all(row.tobytes() in originals for row in thinned.points.array)  # and in order
    assert carried(header_of(target)) == carried(header_of(source))
    assert header_of(target).block[:94] == header_of(source).block[:94]
    assert np.allclose(thinned.header.mins, thinned.xyz.min(axis=0))
    assert np.allclose(thinned.header.maxs, thinned.xyz.max(axis=0))
    returns = np.bincount(thinned.return_number, minlength=6)[1:6]
    assert np.array_equal(thinned.header.number_of_points_by_return[:5], returns)


@pytest.mark.parametrize("point_format", range(11))
def test_attributes_mean_what_laspy_says(tmp_path, job, point_format):
    las = random_records(tmp_path / "in.las", point_format)
    cloud = files.read(tmp_path / "in.las", job).cloud
    assert np.array_equal(cloud.xyz, las.xyz)
    shared = [name for name in las.point_format.dimension_names if cloud.spelling(name)]
    assert len(shared) > 11 and "Echo" in shared
    for name in set(shared) - {"scan_angle"}:  # which laspy leaves in steps of 0.006 degrees
        assert np.array_equal(cloud.get(name), np.asarray(las[name]), equal_nan=True), name


def test_a_score_is_added_once_and_spoils_nothing(tmp_path, cli):
    las = random_records(tmp_path / "in.las", 7)
    cli("score", tmp_path / "in.las", tmp_path / "a.laz", "--field", "relief", "--radius", 1)
    cli("thin", tmp_path / "a.laz", tmp_path / "b.laz", "--mark")
    cli("score", tmp_path / "b.laz", tmp_path / "c.las", "--field", "relief", "--radius", 2)
    first, last = laspy.read(tmp_path / "a.laz"), laspy.read(tmp_path / "c.las")
    assert list(last.point_format.extra_dimension_names) == ["Echo", "Keep", "Relief"]
    assert np.nanmean(last.Relief) > np.nanmean(first.Relief) > 0
    assert 0 < last.Keep.sum() < len(last) == len(las)
    for name in las.points.array.dtype.names:
        assert last.points.array[name].tobytes() == las.points.array[name].tobytes()


@pytest.mark.parametrize("suffix", [".las", ".laz"])
def test_damaged_files_are_read_or_refused_in_one_line(tmp_path, cli, suffix):
    whole = write_las(tmp_path / f"whole{suffix}", awkward(0), "1.4", 6).read_bytes()
    damaged = tmp_path / f"damaged{suffix}"
    for cut in (0, 3, 100, 300, 400, len(whole) // 2, len(whole) - 9):
        damaged.write_bytes(whole[:cut])
        status, _, errors = cli("thin", damaged, tmp_path / "out.las")
        assert status == 1 and errors.count("\n") == 1 and damaged.name in errors
    damaged.write_bytes(whole[:247] + struct.pack("<Q", 10**15) + whole[255:])
    assert "claims 1,000,000,000,000,000 points" in cli("info", damaged)[2]
    assert not (tmp_path / "out.las").exists()


@needs_data
@real("formats/las*")
def test_real_files_pass_through_unchanged(path, tmp_path, cli, job):
    original = files.read(path, job)
    for target in (tmp_path / "out.las", tmp_path / "out.laz"):
        assert cli("thin", path, target, "--method", "random", "--keep", "100%")[0] == 0
        copy = files.read(target, job)
        assert np.array_equal(copy.records, original.records)
        assert carried(copy.header) == carried(original.header)
        assert copy.header.padding == original.header.padding
        assert np.array_equal(laspy.read(target).xyz, laspy.read(path).xyz)
    assert cli("score", path, tmp_path / "scored.laz", "--field", "information")[0] == 0
    assert len(laspy.read(tmp_path / "scored.laz").Information) == len(original.cloud)
