"""Units, noise, pulses, many files and faults of the disk."""

import json
import os
import signal
import subprocess
import sys

import laspy
import numpy as np
import plyfile
import pyproj
import pytest

import cloudsift
from clouds import awkward, mask_of, write_las
from meshes import nearest_on

US_FOOT = 1200 / 3937


def thinned(cli, path, *options):
    status, output, errors = cli(
        "thin", path, path.with_name("out.las"), "--overwrite", "--json", *options
    )
    assert status == 0, errors
    return json.loads(output)


@pytest.mark.parametrize(
    ("crs", "version", "across", "up", "origin"),
    [
        ("EPSG:25832", "1.2", 1, 1, [5e5, 5e6, 0]),
        ("EPSG:2992", "1.2", 0.3048, 0.3048, [6e5, 8e5, 0]),
        ("EPSG:2263", "1.4", US_FOOT, US_FOOT, [1e6, 2e5, 0]),
        ("EPSG:26910+6360", "1.4", 1, US_FOOT, [5e5, 5e6, 0]),
    ],
)
def test_a_length_with_a_unit_means_the_same_in_any_file(
    crs, version, across, up, origin, pits, tmp_path, cli
):
    xyz = pits.xyz / [across, across, up] + origin
    path = write_las(tmp_path / "in.las", xyz, version, 6 if version == "1.4" else 0, crs)
    summary = thinned(cli, path, "--tolerance", "50mm", "--mesh", tmp_path / "mesh.ply")
    assert summary["parameters"]["tolerance"] == pytest.approx(0.05 / across, rel=1e-9)
    assert not summary["notes"]
    before, after = (
        (laspy.read(tmp_path / name).xyz - origin) * [across, across, up]
        for name in ("in.las", "out.las")
    )
    faces = np.vstack(
        plyfile.PlyData.read(tmp_path / "mesh.ply", mmap=False)["face"]["vertex_indices"]
    )
    assert 0.045 < nearest_on(before, after, faces)[0].max() < 0.0501


@pytest.mark.parametrize("longitude", [8.0, 179.9998])
@pytest.mark.parametrize("crs", ["EPSG:4326", None])
def test_degrees_are_never_taken_for_metres(longitude, crs, pits):
    local = pyproj.Proj(proj="aeqd", lon_0=longitude, lat_0=60, ellps="WGS84")
    xyz = np.column_stack([*local(*pits.xyz.T[:2], inverse=True), pits.xyz[:, 2]])
    stated = {"units": "degrees"} if crs is None and longitude > 179 else {}
    result = cloudsift.thin(xyz, "voxel", spacing="1m", centroid=True, crs=crs, **stated)
    assert result.kept_points == pytest.approx(
        cloudsift.thin(pits.xyz, "voxel", spacing=1).kept_points, rel=0.1
    )
    assert np.abs(result.positions - xyz[result.indices])[:, 1].max() < 1e-5
    assert bool(result.notes) == (crs is None and not stated)


@pytest.mark.parametrize(
    ("crs", "message"),
    [
        ("EPSG:4326", "too large"),
        ("EPSG:4978", "do not fit"),
        ("EPSG:28992", "do not fit"),
        ("?", "cannot be understood"),
    ],
)
def test_a_crs_that_contradicts_the_coordinates_gets_a_warning(crs, message):
    assert message in cloudsift.thin(awkward(0) + [5e5, 5e6, 0], "random", crs=crs).notes[0]


def test_an_unknown_unit_is_refused_and_an_assumed_one_is_said():
    with pytest.raises(cloudsift.ParameterError, match="unknown unit 'yards'"):
        cloudsift.thin(awkward(0), tolerance="2yards")
    assert "taken as metres" in cloudsift.thin(awkward(0), "spacing", spacing="5cm").notes[0]
    assert (
        cloudsift.thin(awkward(0), "spacing", spacing="5cm", units="mm").parameters["spacing"] == 50
    )


def test_withheld_and_noise_points_do_not_steer(pits):
    xyz = np.vstack([pits.xyz, pits.xyz[:300] + [0, 0, 2]])
    classes = np.repeat([2, 7, 18, 2], [40_000, 100, 100, 100])
    about = {"classification": classes, "attributes": {"Withheld": np.arange(40_300) >= 40_200}}
    clean, result = cloudsift.thin(pits.xyz, keep=2000), cloudsift.thin(xyz, keep=2000, **about)
    assert (
        np.array_equal(result.indices, clean.indices) and "300 withheld or noise" in result.notes[0]
    )
    assert cloudsift.thin(xyz, "random", keep="100%", **about).kept_points == len(xyz)
    protected = mask_of(cloudsift.thin(xyz, "random", keep=2000, protect=7, **about))
    assert protected.sum() == 2000 and protected[classes == 7].all()
    assert mask_of(cloudsift.thin(xyz, keep=2000, use_noise=True, **about))[40_000:].mean() > 0.5
    assert cloudsift.score(xyz, "rank", **about)[40_000:].min() > 40_000


def test_the_returns_of_a_pulse_stay_together():
    xyz = awkward(0)[:6000]
    kept = mask_of(
        cloudsift.thin(
            xyz, "random", whole_pulses=True, attributes={"gps_time": np.arange(6000) // 3}
        )
    )
    assert set(kept.reshape(-1, 3).sum(axis=1)) == {0, 3}
    with pytest.raises(cloudsift.CloudError, match="needs GpsTime"):
        cloudsift.thin(xyz, whole_pulses=True)


def scanned_pulses(order):
    """With the times in 32 bits, as CloudCompare has them: a hundred pulses share each."""
    pulse = np.repeat(np.arange(3000), np.arange(3000) % 3 + 1)
    number = np.arange(len(pulse)) - np.searchsorted(pulse, pulse) + 1
    about = {"Gps Time": (9000 + pulse * 1e-5).astype("f4"), "Return Number": number}
    rows = order(len(pulse))
    return awkward(0)[rows], pulse[rows], {name: each[rows] for name, each in about.items()}


def test_coarse_times_do_not_merge_pulses():
    xyz, pulse, about = scanned_pulses(np.arange)
    result = cloudsift.thin(xyz, "spacing", keep="10%", whole_pulses=True, attributes=about)
    exact = cloudsift.thin(
        xyz, "spacing", keep="10%", whole_pulses=True, attributes={"GpsTime": pulse}
    )
    assert np.array_equal(result.indices, exact.indices) and "order of the" in result.notes[0]


def test_coarse_times_are_refused_where_nothing_else_tells_pulses_apart():
    xyz, _, about = scanned_pulses(np.random.default_rng(0).permutation)
    for attributes in (about, {"GpsTime": about["Gps Time"]}):
        with pytest.raises(cloudsift.CloudError, match="too coarse"):
            cloudsift.thin(xyz, "random", whole_pulses=True, attributes=attributes)


def test_cloudcompares_name_for_withheld_is_known():
    flags = {"Withheld Flag": np.arange(6000) < 100}
    result = cloudsift.thin(awkward(0)[:6000], "random", keep="90%", attributes=flags)
    assert result.indices.min() >= 100


@pytest.mark.parametrize("pattern", ["", "*.L*"])
@pytest.mark.every_system
def test_one_bad_file_does_not_stop_the_rest(pattern, tmp_path, cli):
    (folder := tmp_path / "in").mkdir()
    (folder / "a broken.LAZ").write_bytes(b"LASF")
    (folder / "notes.docx").touch()
    write_las(folder / "forêt 1.LAS", awkward(0))
    status, output, errors = cli(
        "thin", folder / pattern, tmp_path / "out", "--method", "random", "--format", "laz"
    )
    assert status == 1 and "1 of 2 files done, 1 failed" in output and "a broken.LAZ" in errors
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["forêt 1.laz"]
    assert "holds the input" in cli("thin", folder, folder, "--overwrite")[2]


def test_python_runs_a_batch_as_the_command_does(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for seed in range(2):
        write_las(folder / f"{seed}.las", awkward(seed))
    options = {"method": "random", "keep": 100, "format": "laz", "overwrite": True}
    result = cloudsift.process("thin", folder, tmp_path / "out", **options)
    assert (result.kept_points, len(result.statistics["files"])) == (200, 2)
    (folder / "0.las").write_bytes(b"LASF")
    with pytest.raises(cloudsift.FileError, match=r"1 of 2 files failed: 0\.las"):
        cloudsift.process("thin", folder, tmp_path / "again", **options)
    assert os.listdir(tmp_path / "again") == ["1.laz"]


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
@pytest.mark.parametrize("suffix", [".las", ".laz", ".ply", ".e57", ".csv"])
def test_a_full_disk_leaves_the_old_file(suffix, scan, tmp_path, cli):
    import resource

    target = tmp_path / f"out{suffix}"
    arguments = ("thin", scan, target, "--method", "random", "--keep", "99%", "--overwrite")
    cli(*arguments)
    target.write_bytes(b"precious")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        status, _, errors = cli(*arguments)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1 and "cannot write" in errors and errors.count("\n") == 1
    assert list(tmp_path.iterdir()) == [target] and target.read_bytes() == b"precious"


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_process_stopped_while_writing_leaves_the_old_file(name, scan, tmp_path):
    (target := tmp_path / "out.las").write_bytes(b"precious")
    code = (
        "import os, signal; from cloudsift.formats.las.records import RecordWriter as W; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"W.finish = lambda _: signal.raise_signal(signal.{name}); import cloudsift.__main__"
    )
    arguments = ["thin", scan, target, "--method", "random", "--overwrite"]
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.returncode == (-signal.SIGKILL if name == "SIGKILL" else 130)
    assert "Traceback" not in done.stderr and target.read_bytes() == b"precious"
    assert len(list(tmp_path.iterdir())) == 1 + (name == "SIGKILL")
