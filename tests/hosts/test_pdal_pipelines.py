"""Generated pipelines in real PDAL, against what the command writes."""

import json
import subprocess
from dataclasses import astuple

import laspy
import numpy as np
import plyfile
import pyproj
import pytest

import cloudsift_pdal
from clouds import ROOT, add_geo_keys, noisy_plane, write_las
from cloudsift.cloud import Cloud
from cloudsift.core.job import Job
from cloudsift.formats import files
from cloudsift.formats.pcd import packed_colour
from cloudsift.spatial.geometry.working_frame import frame_of

POINTS = 600
RANDOM = ("--method", "random", "--keep", "50%")
UTM = [5e5, 5.4e6, 100]


def table(folder, name):
    """A cloud with all that is easily lost, in any format but LAS."""
    random = np.random.default_rng(1)
    xyz = np.round(noisy_plane(POINTS) + UTM, 4)
    columns = dict(zip("xyz", xyz.T, strict=True))
    columns["classification"] = np.resize(np.array([2, 39, 40, 50, 130], "u1"), POINTS)
    columns["scalar_Withheld"] = (np.arange(POINTS) % 7 == 0).astype("u1")
    columns["intensity"] = random.random(POINTS, np.float32)
    columns["scalar_Depth_of_Scour"] = random.normal(0, 1e-3, POINTS)
    columns |= {name: random.integers(256, size=POINTS, dtype="u1") for name in COLOURS}
    vertex = np.rec.fromarrays(list(columns.values()), names=list(columns))
    plyfile.PlyData([plyfile.PlyElement.describe(vertex, "vertex")]).write(folder / "all.ply")
    cloud = read(folder / "all.ply")
    if name == "text.pcd":  # colour as PCL prints it
        packed = packed_colour({each.title(): columns[each] for each in COLOURS}).view("u4")
        rows = np.column_stack([xyz, columns["classification"], columns["scalar_Withheld"], packed])
        header = "VERSION 0.7\nFIELDS x y z classification Withheld rgb\nSIZE 8 8 8 1 1 4\n"
        header += f"TYPE F F F U U F\nCOUNT 1 1 1 1 1 1\nWIDTH {POINTS}\nHEIGHT 1\n"
        header += f"VIEWPOINT 0 0 0 1 0 0 0\nPOINTS {POINTS}\nDATA ascii"
        return np.savetxt(
            folder / name, rows, "%.4f %.4f %.4f %d %d %d", header=header, comments=""
        )
    if name == "grey.pcd":  # four bytes for each value, and no class above 31
        classes = np.resize(np.float32([2, 6]), POINTS)
        kept = {"Intensity": columns["intensity"], "Classification": classes}
        cloud = Cloud((xyz - UTM).astype("f4").astype(float)).with_attributes(kept)
    files.create(cloud, folder / name, Job())


COLOURS = ("red", "green", "blue")


def las(folder, name, version, point_format, high=False):
    random = np.random.default_rng(2)
    xyz = noisy_plane(POINTS) + UTM
    data = laspy.read(write_las(folder / name, xyz, version, point_format, "EPSG:32632", 0.00025))
    data.add_extra_dim(laspy.ExtraBytesParams("Amplitude", "u2", scales=[0.01], offsets=[0]))
    data.add_extra_dim(laspy.ExtraBytesParams("Tree_ID", "i4"))
    data.Amplitude, data.Tree_ID = random.random(POINTS) * 50, random.integers(-9, 2**30, POINTS)
    data.classification = np.resize([2, 39, 130] if high else [2, 6, 31], POINTS)
    for flag in {"synthetic", "key_point", "withheld", "overlap"} & {
        *data.point_format.dimension_names
    }:
        data[flag] = random.random(POINTS) < 0.2
    data.gps_time = 3e8 + random.random(POINTS)
    data.red = random.integers(256 if point_format == 5 else 65536, size=POINTS)
    data["scan_angle_rank" if point_format < 6 else "scan_angle"] = random.integers(-90, 90, POINTS)
    data.write(folder / name)


MAKERS = {
    "old.las": lambda folder, name: las(folder, name, "1.2", 3),
    "new.laz": lambda folder, name: las(folder, name, "1.4", 8, high=True),
    "in.ply": table,
    "in.pcd": table,
    "grey.pcd": table,
    "in.csv": table,
}


def read(path, columns=None):
    return files.read(path, Job(), columns).cloud


def version_of(program):
    return subprocess.run([program, "--version"], capture_output=True).stdout


def same(found, expected, name):
    """To the digits of the narrower type. Text does not say that a value had only 32 bits."""
    if name == "ScanAngleRank":  # LAS 1.4 counts in steps of 0.006
        return np.allclose(found, expected, 0, 0.00301)
    single = np.float32 in (found.dtype, expected.dtype) or name in ("Intensity", "Relief")
    return np.allclose(found, expected, 1e-7 if single else 1e-15, 0, equal_nan=True)


@pytest.fixture
def agree(pdal, cli, tmp_path):
    """Runs the command and its pipeline, compares the outputs, and gives PDAL's and the notes."""

    def check(source, suffix, *flags, verb="thin", columns=None):
        ours, theirs = tmp_path / f"command{suffix}", tmp_path / f"pdal{suffix}"
        flags += ("--columns", columns) if columns else ()
        assert cli(verb, tmp_path / source, ours, *flags)[0] == 0
        status, printed, warnings = cli("pipeline", verb, tmp_path / source, theirs, *flags)
        assert status == 0, warnings
        done = pdal(json.loads(printed))
        assert done.returncode == 0 and "rror" not in done.stderr, done.stderr
        expected, found = read(ours), read(theirs)
        assert np.allclose(found.xyz, expected.xyz, rtol=1e-15, atol=1e-12)
        for name, load in expected.loaders.items():
            if (values := load()).dtype.kind != "O":
                assert same(found.numbers(name), values, name), name
        assert found.crs or not expected.crs
        return found, warnings

    return check


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".laz", ".ply", ".pcd", ".csv"])
@pytest.mark.parametrize("source", MAKERS)
def test_a_pipeline_keeps_what_the_command_keeps(source, suffix, agree, pdal_program, tmp_path):
    MAKERS[source](tmp_path, source)
    if (source, suffix) == ("new.laz", ".laz") and b" 2.2." in version_of(pdal_program):
        las(tmp_path, source, "1.4", 8)  # it cannot compress a class above 31, and says so
    found, warnings = agree(source, suffix, *RANDOM, "--protect", "39,6")
    assert ("a cloudsift stage reads it" in warnings) == (source == "in.pcd")  # its packed colour
    if source.endswith(("las", "laz")) and suffix == ".laz":
        assert pyproj.CRS(found.crs).to_epsg() == 32632


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "suffix"),
    [
        ("in.e57", ".laz"),
        ("old.las", ".e57"),
        ("in.pts", ".xyz"),
        ("in.ply", ".pts"),
        ("in.ply", ".las"),
        ("old.las", ".copc.laz"),
        ("in.pcd", ".las"),
        ("wave.las", ".las"),
    ],
)
def test_further_pairs_of_formats(source, suffix, agree, tmp_path):
    if source == "wave.las":
        las(tmp_path, source, "1.3", 5)
    else:
        MAKERS.get(source, table)(tmp_path, source)
    agree(source, suffix, *RANDOM)


@pytest.mark.parametrize(
    ("source", "suffix"),
    [("in.ply", ".csv"), ("in.csv", ".las"), ("old.las", ".ply"), ("new.laz", ".las")],
)
def test_key_points_leave_the_classes_alone(source, suffix, agree, tmp_path):
    MAKERS[source](tmp_path, source)
    found, _ = agree(source, suffix, "--method", "terrain", "--keep", "10%", "--key-points")
    assert 0 < found.numbers("KeyPoint").sum() < len(found)


def test_a_score_keeps_its_digits_in_text(agree, tmp_path):
    table(tmp_path, "in.ply")
    agree("in.ply", ".csv", "--field", "relief", verb="score")


def test_a_small_object_gets_a_fine_scale(agree, tmp_path):
    cloud = Cloud((noisy_plane(POINTS) / 7).astype("f4").astype(float))
    files.create(cloud, tmp_path / "small.ply", Job())
    found, _ = agree("small.ply", ".laz", *RANDOM)
    assert len(np.unique(found.xyz, axis=0)) == POINTS // 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "row", "columns", "warning"),
    [
        ("Easting (ft);Northing (ft);Height (m)\r\n", "{:.3f};{:.3f};{:.3f}\r\n", None, ""),
        ("# survey\n\n", "  {:.3f}  {:.3f} {:.3f} 300\n", "y,x,z,class", "ClassificationValue"),
        ("x\ty\tz\tTime\n", "{:.3f}\t{:.3f}\t{:.3f}\t1.5\n", None, ""),
        ("x y z\n", "{:.3f}\t{:.3f} {:.3f}\n", None, "stage reads it"),
        ("x,y,z,Code\n", "{:.3f},{:.3f},{:.3f},OAK\n", None, "cannot carry text: Code"),
        ("x;y;z\n", '"{:.3f}";"{:.3f}";"{:.3f}"\n', None, "stage reads it"),
    ],
)
def test_text_of_any_dialect(header, row, columns, warning, agree, tmp_path):
    rows = "".join(row.format(*point) for point in noisy_plane(POINTS) * [1, 1, 20] + UTM)
    (tmp_path / "in.txt").write_bytes((header + rows).encode())
    _, warnings = agree(
        "in.txt", ".las", "--method", "spacing", "--spacing", "8cm", columns=columns
    )
    assert warning in warnings and ("stage reads" in warnings) == (
        "stage" in warning or "Code" in warning
    )


@pytest.mark.parametrize(
    "keys",
    [
        {3076: 9002},
        {3072: 26910, 3076: 9002},
        {3072: 26910, 4096: 6360, 4099: 9003},
        {3072: 2992, 4099: 9001},
        {3072: 26910, 4096: 5103, 4099: 9003},
    ],
    ids=str,
)
def test_units_that_only_a_key_states(keys, agree, tmp_path):
    write_las(tmp_path / "in.las", noisy_plane(POINTS) * [1, 1, 30] + UTM)
    add_geo_keys(tmp_path / "in.las", {1024: 1} | keys)
    found, _ = agree("in.las", ".las", "--method", "spacing", "--spacing", "5cm")
    frames = (
        frame_of(each, {}, print, each.xyz[:2], 2) for each in (found, read(tmp_path / "in.las"))
    )
    assert np.allclose(*(astuple(frame.units) for frame in frames))


def merge(pdal, tmp_path, scale, writer=None):
    xyz = noisy_plane(POINTS) + UTM
    write_las(tmp_path / "tile-1.laz", xyz)
    write_las(tmp_path / "tile-2.laz", xyz + [7, 100, 0], scale=scale)
    stages = json.loads((ROOT / "pipelines" / "merge-then-thin.json").read_text())["pipeline"]
    done = pdal([*stages[:-2], writer] if writer else stages)
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.mark.parametrize("scale", [0.001, 0.0001])
def test_tiles_with_different_offsets_merge_unchanged(scale, pdal, tmp_path):
    assert "warning" not in merge(pdal, tmp_path, scale)
    both = np.vstack([read(tmp_path / f"tile-{number}.laz").xyz for number in (1, 2)])
    for point in read(tmp_path / "output.laz").xyz:
        assert np.abs(both - point).max(axis=1).min() < 1e-8


def test_a_scale_that_the_writer_cannot_forward_is_warned_of(pdal, tmp_path):
    assert "differ in scale_x" in merge(pdal, tmp_path, 0.0001, "output.laz")


def test_a_ready_pipeline_keeps_extra_bytes(pdal, tmp_path):
    las(tmp_path, "input.laz", "1.2", 3)
    assert pdal(json.loads((ROOT / "pipelines" / "thin-random.json").read_text())).returncode == 0
    assert np.isin(
        *(read(tmp_path / name).numbers("Tree_ID") for name in ("output.laz", "input.laz"))
    ).all()


@pytest.mark.parametrize("source", ["in.ply", "text.pcd", "in.csv"])
def test_the_stage_understands_any_readers_dimensions(source, pdal, cli, tmp_path):
    table(tmp_path, source)
    options = {"method": "field", "field": "Green", "keep": 200, "protect": 40}
    flags = [f"--{name}={value}" for name, value in options.items()]
    cli("thin", tmp_path / source, tmp_path / "command.ply", *flags)
    writer = {"type": "writers.ply", "filename": "pdal.ply", "storage_mode": "little endian"}
    done = pdal([source, *cloudsift_pdal.stages("thin", **options), writer])
    assert done.returncode == 0, done.stderr
    assert np.array_equal(read(tmp_path / "pdal.ply").xyz, read(tmp_path / "command.ply").xyz)


def test_output_writes_a_file_that_pdal_reads(cli, scan, tmp_path):
    arguments = ("pipeline", "thin", scan, "Łódź.laz")
    assert cli(*arguments, "--output", tmp_path / "thin.json") == (0, "", "")
    assert json.loads((tmp_path / "thin.json").read_bytes().decode("ascii")) == json.loads(
        cli(*arguments)[1]
    )
    assert "exists" in cli(*arguments, "--output", tmp_path / "thin.json")[2]
    assert "is the input" in cli("pipeline", "thin", scan, scan)[2]


def test_an_input_that_is_not_there_gives_a_cautious_writer_and_a_warning():
    with pytest.warns(UserWarning, match="could not be read here"):
        made = cloudsift_pdal.pipeline("thin", "later.ply", "out.laz")
    assert made["pipeline"][-1]["scale_x"] == "auto"
    assert (
        cloudsift_pdal.pipeline("thin", "later.laz", "out.laz")["pipeline"][-1]["forward"] == "all"
    )


@pytest.mark.parametrize("suffix", [".laz", ".ply", ".pcd"])
def test_names_are_written_as_pdal_accepts_them(suffix, tmp_path, job, pdal):
    names = [
        "sqrt(Custom1)",
        "sqrt[Custom1]",
        "scan:row",
        "3D",
        "Höhe",
        "a" * 40 + "1",
        "a" * 40 + "2",
    ]
    cloud = Cloud(noisy_plane(2000)).with_attributes(
        {name: np.full(2000, at, "f4") for at, name in enumerate(names)}
    )
    files.create(cloud, tmp_path / f"a{suffix}", job)
    assert pdal([f"a{suffix}", {"type": "writers.null"}]).returncode == 0
    back = files.read(tmp_path / f"a{suffix}", job).cloud
    assert [load()[0] for load in list(back.loaders.values())[-7:]] == list(range(7))
