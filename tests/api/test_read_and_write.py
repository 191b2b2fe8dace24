"""`cloudsift.read` and `cloudsift.write`."""

import threading
from dataclasses import replace

import laspy
import numpy as np
import pytest

import cloudsift
from clouds import noisy_plane, write_las
from cloudsift import FileError


@pytest.fixture
def source(tmp_path):
    las = laspy.read(write_las(tmp_path / "in.laz", noisy_plane(2000) + [5e5, 5e6, 0], crs=25832))
    las.add_extra_dim(laspy.ExtraBytesParams("Echo", "u2", scales=[0.1], offsets=[0.0]))
    las.Echo = np.arange(2000) / 10
    las.vlrs.append(laspy.VLR("survey", 7, "its own", b"kept"))
    las.write(tmp_path / "in.laz")
    return tmp_path / "in.laz"


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("laz", {"method": "random"}),
        ("las", {"method": "random", "mark": True}),
        ("laz", {"method": "voxel", "centroid": True}),
        ("laz", {"method": "terrain", "key_points": True, "keep": 200}),
        ("csv", {"method": "random"}),
        ("pcd", {"method": "random", "mark": True}),
    ],
)
def test_the_file_is_the_one_that_the_command_writes(suffix, options, source, tmp_path):
    for turn in range(2):  # into the format, then from it into itself
        theirs, ours = (tmp_path / f"{name}{turn}.{suffix}" for name in ("theirs", "ours"))
        cloudsift.process("thin", source, theirs, **options)
        cloudsift.write(ours, cloudsift.thin(cloudsift.read(source), **options).cloud)
        assert ours.read_bytes() == theirs.read_bytes()
        source = theirs


@pytest.mark.parametrize("version", ["1.2", "1.4"])
def test_las_data_keeps_its_records(version, source, tmp_path):
    las = laspy.convert(laspy.read(source), file_version=version)
    if version == "1.4":
        las.evlrs = laspy.vlrs.vlrlist.VLRList([laspy.VLR("survey", 8, "late", b"too")])
    result = cloudsift.thin(las, "random")
    assert cloudsift.write(tmp_path / "out.laz", result.cloud) == []
    out = laspy.read(tmp_path / "out.laz")
    assert out.points.array.tobytes() == las.points.array[result.indices].tobytes()
    own = [each.record_data for each in (*out.vlrs, *(out.evlrs or ())) if each.user_id == "survey"]
    assert own == [b"kept", b"too"][: 1 + (version == "1.4")]
    assert out.header.parse_crs().to_epsg() == 25832 and out.header.version == version


def test_edits_go_into_the_original_records(source, tmp_path):
    cloud, las, rows = cloudsift.read(source), laspy.read(source), np.arange(2000)[::-3]
    cloud.xyz[:, 2] += 100
    edited = cloud.with_attributes({"classification": np.full(2000, 9), "Wet": las.x > 5e5 + 1})
    assert cloudsift.write(tmp_path / "out.laz", edited.subset(rows).subset([5, 1, 1])) == []
    out, las = laspy.read(tmp_path / "out.laz"), las[rows[[5, 1, 1]]]
    assert out.point_format.id == 3 and list(out.point_format.extra_dimension_names) == [
        "Echo",
        "Wet",
    ]
    assert np.allclose(out.z, las.z + 100) and set(out.classification) == {9}
    assert np.array_equal(out.gps_time, las.gps_time) and np.array_equal(out.Echo, las.Echo)


def test_an_edit_that_the_records_cannot_take_makes_a_new_file(source, tmp_path):
    cloud = cloudsift.read(source)
    for edited, cause in (
        (
            cloud.with_attributes({"Classification": np.full(2000, 40)}),
            "cannot take Classification",
        ),
        (cloud.with_attributes({"Infrared": np.arange(2000)}), "cannot take Infrared"),
        (replace(cloud, xyz=cloud.xyz + [1e8, 0, 0]), "have moved"),
        (replace(cloud, crs="EPSG:25833"), "coordinate system"),
        (replace(cloud, loaders={"Echo": cloud.loaders["Echo"]}), "was removed"),
    ):
        assert cause in cloudsift.write(tmp_path / "out.laz", edited)[0]
        out = cloudsift.read(tmp_path / "out.laz")
        assert np.allclose(out.xyz, edited.xyz, 0, 1e-6)
        assert all(
            np.allclose(out.attributes[name], each) for name, each in edited.attributes.items()
        )
        assert ("33N" in out.crs) == (cause == "coordinate system")


def test_text_in_another_order_is_written_in_that_order(tmp_path):
    (tmp_path / "in.csv").write_text("x,y,z,tag\n1,1,1,oak\n2,2,2,elm\n")
    cloudsift.write(tmp_path / "out.csv", cloudsift.read(tmp_path / "in.csv").subset([1, 0]))
    assert list(cloudsift.read(tmp_path / "out.csv").attributes["tag"]) == ["elm", "oak"]


def test_e57_is_written_even_if_its_file_has_gone(tmp_path):
    pytest.importorskip("pye57")
    cloudsift.write(tmp_path / "in.e57", noisy_plane(100))
    cloud = cloudsift.read(tmp_path / "in.e57")
    (tmp_path / "in.e57").unlink()
    assert "changed or gone" in cloudsift.write(tmp_path / "out.e57", cloud)[0]
    assert np.allclose(cloudsift.read(tmp_path / "out.e57").xyz, cloud.xyz)


def test_a_file_is_whole_or_as_it_was_and_never_the_input(source, tmp_path):
    cloud, target, stop = cloudsift.read(source), tmp_path / "out.las", threading.Event()
    target.write_text("older")
    stop.set()
    with pytest.raises(cloudsift.CancelledError):
        cloudsift.write(target, cloud, cancel=stop)
    with pytest.raises(FileError, match="overwrite is off"):
        cloudsift.write(target, cloud, overwrite=False)
    with pytest.raises(FileError, match="is the input"):
        cloudsift.write(source, cloudsift.thin(cloud, "random").cloud)
    with pytest.raises(FileError, match="is the input"):
        cloudsift.segment(source, intersections=source)
    assert set(tmp_path.iterdir()) == {source, target} and target.read_text() == "older"


def test_a_mesh_and_text_for_cad_are_as_the_command_writes_them(source, tmp_path):
    options, named = {"method": "terrain", "keep": 100}, {"output_columns": "PNEZ"}
    cloudsift.process(
        "thin", source, tmp_path / "a.csv", mesh=tmp_path / "a.obj", **options, **named
    )
    result = cloudsift.thin(source, mesh=True, **options)
    cloudsift.write(tmp_path / "b.csv", result.cloud, **named)
    cloudsift.write(tmp_path / "b.obj", result.mesh)
    for suffix in ("csv", "obj"):
        assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()
