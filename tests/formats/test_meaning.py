"""The data is trusted over its header, and keeps its meaning in another format."""

import struct

import laspy
import numpy as np
import pyproj
import pytest

from clouds import add_geo_keys, noisy_plane, write_las
from cloudsift.cloud import Cloud
from cloudsift.errors import FileError
from cloudsift.formats import files
from cloudsift.formats.e57 import create, nodes
from cloudsift.formats.las import compression

ALL = ("--method", "random", "--keep", "100%")
XYZ = np.round(noisy_plane(2000) + [5e5, 5.4e6, 100], 3)


def patch(path, at, layout, *values):
    data = bytearray(path.read_bytes())
    struct.pack_into(layout, data, at, *values)
    path.write_bytes(data)


@pytest.fixture(scope="module")
def many():
    return noisy_plane(60_000) + [5e5, 5.4e6, 100]  # two chunks of LAZ


@pytest.mark.parametrize("claimed", [0, 100, 55_000, 59_999])
@pytest.mark.parametrize(
    ("name", "version", "point_format"),
    [("a.las", "1.2", 1), ("a.laz", "1.2", 1), ("a.las", "1.4", 6), ("a.laz", "1.4", 6)],
)
def test_a_las_count_that_is_too_low(name, version, point_format, claimed, many, tmp_path, job):
    path = write_las(tmp_path / name, many, version, point_format)
    whole = files.read(path, job)
    patch(path, *((247, "<Q") if version == "1.4" else (107, "<I")), claimed)
    source = files.read(path, job)
    assert np.array_equal(source.records, whole.records) and not whole.notes
    assert f"counts {claimed:,} points, but all 60,000" in source.notes[0]


def test_tiles_read_a_file_whose_count_is_zero(tmp_path, cli):
    patch(write_las(tmp_path / "a.las", XYZ), 107, "<I", 0)
    _, output, warnings = cli(
        "thin", tmp_path / "a.las", tmp_path / "b.las", "--method", "random", "--tile-size", 1
    )
    assert "200 of 2,000" in output and "counts 0 points" in warnings


@pytest.mark.parametrize("points", [1, 2, 777, 50_001])
def test_a_regular_laz_gains_no_points(points, tmp_path, job):
    xyz = np.arange(points)[:, None] * [0.5, 0, 0]
    source = files.read(write_las(tmp_path / "a.laz", xyz, point_format=0), job)
    assert len(source.cloud) == points and not source.notes


@pytest.mark.parametrize(("tail", "warned"), [(bytes(500), False), (bytes(range(256)) * 2, True)])
def test_bytes_after_the_points_are_not_points(tail, warned, tmp_path, job):
    path = write_las(tmp_path / "a.las", XYZ)
    path.write_bytes(path.read_bytes() + tail)
    source = files.read(path, job)
    assert len(source.cloud) == 2000 and bool(source.notes) == warned


@pytest.mark.skipif(laspy.__version__ < "2.7", reason="laspy writes LAS 1.5 from 2.7")
@pytest.mark.parametrize("suffix", [".las", ".laz"])
def test_las_1_5_stays_1_5(suffix, tmp_path, cli):
    las = laspy.read(write_las(tmp_path / "a.las", XYZ, "1.5", 6))
    assert cli("thin", tmp_path / "a.las", tmp_path / f"b{suffix}", "--method", "random")[0] == 0
    kept = laspy.read(tmp_path / f"b{suffix}")
    assert str(kept.header.version) == "1.5"
    assert np.array_equal(kept.points.array, las.points.array[kept.gps_time.astype(int)])
    assert (kept.header.min_gps_time, kept.header.max_gps_time) == (
        kept.gps_time.min(),
        kept.gps_time.max(),
    )


def test_unsupported_compression_is_not_called_damaged(tmp_path, job):
    path = write_las(tmp_path / "a.laz", XYZ)
    patch(path, path.read_bytes().index(b"laszip encoded") + 52 + 38, "<H", 9)
    with pytest.raises(FileError, match="not supported"):
        files.read(path, job)


def test_the_oldest_laz_is_read(tmp_path, job):
    """LASzip 1.2 has no chunks, and so no table and no pointer to it."""
    path = write_las(tmp_path / "a.laz", XYZ)
    settings, expected = (
        path.read_bytes().index(b"laszip encoded") + 52,
        files.read(path, job).records,
    )
    patch(path, settings, "<H", 1)
    patch(path, settings + 12, "<I", 0)
    data = path.read_bytes()
    (points_at,) = struct.unpack_from("<I", data, 96)
    path.write_bytes(data[:points_at] + data[points_at + 8 :])
    assert np.array_equal(files.read(path, job).records, expected)


def test_a_panic_is_not_printed(tmp_path, job, monkeypatch, capfd):
    path = write_las(tmp_path / "a.laz", XYZ)
    header = files.read(path, job).header
    settings = (
        b"\1\0"
        + compression.settings_of(header)[2:12]
        + bytes(4)
        + compression.settings_of(header)[16:]
    )
    with path.open("rb") as stream, pytest.raises(FileError), compression.decompressing():
        stream.seek(header["points_at"] + 8)
        compression.lazrs.LasZipDecompressor(stream, settings).decompress_many(bytearray(34 * 9000))
    assert "panicked" not in capfd.readouterr().err


PLY = "ply\nformat ascii 1.0\nelement vertex 2000\n{}end_header\n".format(
    "".join(f"property float {axis}\n" for axis in "xyz") + "property uchar quality\n"
)
PCD = "FIELDS x y z quality\nSIZE 4 4 4 1\nTYPE F F F U\nPOINTS 2000\nDATA ascii\n"


def rows(xyz, quality=7):
    return "".join(f"{x:.3f} {y:.3f} {z:.3f} {quality}\n" for x, y, z in xyz)


@pytest.mark.parametrize(("suffix", "header"), [(".ply", PLY), (".pcd", PCD)], ids=["ply", "pcd"])
def test_text_keeps_its_digits_whatever_type_is_declared(suffix, header, tmp_path, cli, job):
    source, target = tmp_path / f"a{suffix}", tmp_path / f"b{suffix}"
    source.write_text(header + rows(XYZ, 300))
    assert "too small for the digits of x, y, quality" in cli("thin", source, target, *ALL)[2]
    assert target.read_text().endswith(rows(XYZ, 300)) and not files.read(target, job).notes
    source.write_text(header + rows(XYZ % 100))
    assert cli("thin", source, target, *ALL, "--overwrite")[2] == ""
    assert target.read_text().endswith(rows(XYZ % 100)) and "double" not in target.read_text()


@pytest.mark.parametrize(("suffix", "header"), [(".ply", PLY), (".pcd", PCD)], ids=["ply", "pcd"])
def test_rows_beyond_the_count_are_read(suffix, header, tmp_path, job):
    (tmp_path / f"a{suffix}").write_text(header.replace("2000", "15") + rows(XYZ % 100))
    source = files.read(tmp_path / f"a{suffix}", job)
    assert len(source.cloud) == 2000 and "counts 15 points" in source.notes[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", " \r\n", "\r"])
def test_a_ply_header_may_have_stray_spaces_and_accents(line_end, encoding, tmp_path, cli, job):
    text = PLY.replace("element", "comment relevé  à Paris\n\n  element ") + rows(XYZ % 100) + "\n"
    (tmp_path / "a.ply").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert cli("thin", tmp_path / "a.ply", tmp_path / "b.ply", *ALL)[0] == 0
    assert np.allclose(files.read(tmp_path / "b.ply", job).cloud.xyz, XYZ % 100)
    assert (
        "relevé à".encode(encoding if encoding == "cp1252" else "utf-8")
        in (tmp_path / "b.ply").read_bytes()
    )


def test_a_binary_ply_keeps_an_accented_comment(tmp_path, cli, job):
    files.create(Cloud(XYZ), tmp_path / "a.ply", job)
    data = (
        (tmp_path / "a.ply").read_bytes().replace(b"element", "comment Łódź\nelement".encode(), 1)
    )
    (tmp_path / "a.ply").write_bytes(data)
    assert cli("thin", tmp_path / "a.ply", tmp_path / "b.ply", *ALL)[0] == 0
    assert (tmp_path / "b.ply").read_bytes() == data


@pytest.mark.parametrize("suffix", [".las", ".ply", ".pcd", ".csv", ".e57"])
def test_no_data_is_missing_in_any_format(suffix, tmp_path, cli, job):
    las = laspy.read(write_las(tmp_path / "a.las", XYZ, "1.4", 6))
    las.add_extra_dim(
        laspy.ExtraBytesParams("HAG", "i2", scales=[0.01], offsets=[0], no_data=[-32768])
    )
    las.points.array["HAG"] = np.where(np.arange(2000) % 10, 150, -32768)
    las.write(tmp_path / "a.las")
    assert cli("thin", tmp_path / "a.las", tmp_path / f"b{suffix}", *ALL)[0] == 0
    heights = files.read(tmp_path / f"b{suffix}", job).cloud.get("HAG")
    assert np.array_equal(heights, np.where(np.arange(2000) % 10, 1.5, np.nan), equal_nan=True)


def test_heights_have_their_own_unit_beside_a_wkt(tmp_path, cli, job, pits):
    feet = pits.xyz[:9000] * [3937 / 1200, 3937 / 1200, 1] + [6e6, 2.1e6, 0]
    path = write_las(tmp_path / "a.las", feet, "1.4", 6, "EPSG:2227")
    add_geo_keys(path, {1024: 1, 4096: 5703, 4099: 9001})
    units = files.read(path, job).cloud.declared_units()
    assert (units.across, units.up) == pytest.approx((1200 / 3937, 1))
    cli("thin", path, tmp_path / "b.csv", "--method", "terrain", "--tolerance", "5cm")
    stated = write_las(tmp_path / "c.las", feet)
    cli(
        "thin",
        stated,
        tmp_path / "d.csv",
        "--method",
        "terrain",
        "--tolerance",
        "5cm",
        "--units",
        "usft",
        "--z-units",
        "m",
    )
    assert np.array_equal(
        *(files.read(tmp_path / name, job).cloud.xyz for name in ("b.csv", "d.csv"))
    )


@pytest.mark.parametrize(
    ("keys", "factors"),
    [({3072: 26910, 4096: 6360, 4099: 9003}, [1, 1, 1200 / 3937]), ({3072: 2992}, [0.3048] * 3)],
)
def test_e57_is_written_in_metres(keys, factors, tmp_path, cli, job):
    path = add_geo_keys(write_las(tmp_path / "a.las", XYZ), {1024: 1} | keys)
    assert "E57 is in metres" in cli("thin", path, tmp_path / "b.e57", *ALL)[2]
    cloud = files.read(tmp_path / "b.e57", job).cloud
    assert np.allclose(cloud.xyz, XYZ * factors, rtol=1e-12)
    assert {axis.unit_conversion_factor for axis in pyproj.CRS(cloud.crs).axis_info} == {1}


def test_an_e57_that_the_release_wrote_in_feet_is_still_in_feet(tmp_path, job, monkeypatch):
    monkeypatch.setattr(create, "_in_metres", lambda cloud, _: cloud)
    files.create(Cloud(XYZ, crs="EPSG:2992"), tmp_path / "a.e57", job)
    assert files.read(tmp_path / "a.e57", job).cloud.declared_units().across == 0.3048


def write_scans(path, job, scans):
    """Each is its fields and its facts."""
    libe57 = nodes.libe57
    with nodes.opened(path, "w") as image:
        image.extensionsAdd("las", "urn:las")
        image.root().set("data3D", vector := libe57.VectorNode(image, True))
        for columns, facts in scans:
            columns |= dict(zip(create.CARTESIAN, XYZ[:2].T, strict=True))
            vector.append(scan := libe57.StructureNode(image))
            create._fill(image, scan, facts)
            layout = {name: nodes.field_for(image, each) for name, each in columns.items()}
            scan.set("points", points := nodes.new_points(image, layout))
            nodes.write_columns(image, points, columns, job)


def test_each_e57_scan_is_scaled_by_its_own_limits(tmp_path, cli, job):
    def scan(white, brightest):
        names = ("colorRed", "colorGreen", "colorBlue")
        columns = {name: np.array([0, white], "u2") for name in names}
        columns |= {"intensity": np.float32([0, brightest]), "las:pointSourceId": np.uint16([7, 8])}
        columns |= {"returnIndex": np.uint8([0, 1]), "returnCount": np.uint8([2, 2])}
        limits = {
            f"{name}{end}": white * (end == "Maximum")
            for name in names
            for end in ("Minimum", "Maximum")
        }
        return columns, {
            "colorLimits": limits,
            "intensityLimits": {"intensityMinimum": 0.0, "intensityMaximum": brightest},
        }

    write_scans(tmp_path / "a.e57", job, [scan(255, 1.0), scan(4095, 2047.0)])
    assert cli("thin", tmp_path / "a.e57", tmp_path / "b.las", *ALL)[0] == 0
    las = laspy.read(tmp_path / "b.las")
    assert las.red.tolist() == las.intensity.tolist() == [0, 65535] * 2
    assert list(las.return_number) == [1, 2] * 2 and list(las.number_of_returns) == [2] * 4
    assert las.point_source_id.tolist() == [7, 8] * 2
