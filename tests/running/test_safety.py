"""Borders, piles at a scanner's origin, key points, races and full streams."""

import json
import os
import subprocess
import sys
from pathlib import Path

import laspy
import numpy as np
import pytest

import cloudsift
from clouds import noisy_plane, write_las
from cloudsift.formats import files
from cloudsift.running.steps import methods
from cloudsift.running.tiles.layout import Layout

RASTER = np.c_[np.mgrid[:100, :100].reshape(2, -1).T * 0.1, np.full(10_000, 0.05)]


@pytest.mark.parametrize("method", ["voxel", "spacing"])
@pytest.mark.parametrize(
    "xyz",
    [
        RASTER,
        RASTER - 5,
        RASTER + [5e5, 5.4e6, 100],
        RASTER.astype("f4"),
        RASTER.astype("f4") + np.array([5e5, 5e6, 0]),
    ],
    ids=["origin", "negative", "map", "single", "shifted single"],
)
def test_a_raster_at_its_own_spacing_stays_whole(method, xyz):
    assert cloudsift.thin(xyz, method, spacing=0.1).kept_points == 10_000
    assert cloudsift.thin(xyz, "voxel", spacing=0.5).kept_points == 400


@pytest.mark.parametrize("size", [30.48, 0.1, 1 / 3, 7.7])
def test_tiles_of_any_size_are_cut(size):
    xy = (np.mgrid[:30, :30].reshape(2, -1).T + np.round(np.array([5e5, 5.4e6]) / size)) * size
    assert len(Layout.plan(xy, 1, 0, 10**6, size).boxes) == 900


@pytest.mark.parametrize("origin", [[0, 0, 0], [5e5, 5.4e6, 100]])
@pytest.mark.parametrize("tiles", [(), ("--tile-size", 4)])
def test_a_pile_at_the_scanner_changes_nothing(origin, tiles, tmp_path, cli):
    clean, found = noisy_plane(10_000) - [2.5, 2.5, 1.5] + origin, []
    for name, xyz in (("a", clean), ("b", np.vstack([clean, np.tile(origin, (12_000, 1))]))):
        source = write_las(tmp_path / f"{name}.las", xyz)
        _, _, warnings = cli(
            "thin", source, tmp_path / f"{name}2.las", "--method", "progressive", *tiles
        )
        found.append(laspy.read(tmp_path / f"{name}2.las").gps_time)
        assert ("12,000 points lie at exactly" in warnings) == (name == "b")
    assert np.array_equal(*found)


def test_duplicates_on_the_surface_are_no_pile():
    xyz = noisy_plane(5000) + 9
    assert not cloudsift.thin(np.vstack([xyz, np.tile(xyz[0], (500, 1))]), "random").notes


@pytest.mark.parametrize("tiles", [(), ("--tile-size", 2)])
def test_key_points_are_warned_of_and_can_be_protected(tiles, tmp_path, cli):
    las = laspy.read(write_las(tmp_path / "a.las", noisy_plane(5000)))
    las.key_point = np.arange(5000) % 100 == 1
    las.write(tmp_path / "a.las")
    arguments = (
        "thin",
        tmp_path / "a.las",
        tmp_path / "b.las",
        "--method",
        "random",
        "--overwrite",
        *tiles,
    )
    warnings = cli(*arguments)[2]
    lost = 50 - np.sum(laspy.read(tmp_path / "b.las").key_point)
    assert f"{lost} model key points were not kept" in warnings
    assert cli(*arguments, "--protect", "6,key-points")[2] == ""
    kept = laspy.read(tmp_path / "b.las")
    assert (len(kept), np.sum(kept.key_point), np.sum(kept.classification == 6)) == (500, 50, 100)


@pytest.mark.every_system
@pytest.mark.parametrize("links", [True, False])
def test_of_two_runs_on_one_output_the_later_fails(links, scan, tmp_path, cli, monkeypatch):
    def meanwhile(*arguments, write=files.write):
        (tmp_path / "out.laz").write_bytes(b"the other run's")
        write(*arguments)

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(files, "write", meanwhile)
    if not links:
        monkeypatch.setattr(os, "link", refuse)
    status, _, errors = cli("thin", scan, tmp_path / "out.laz", "--method", "random")
    assert status == 1 and "another run" in errors
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"the other run's"]


@pytest.mark.every_system
@pytest.mark.parametrize("tiles", [(), ("--tile-size", 30)])
@pytest.mark.parametrize(
    ("step", "failing", "links"),
    [
        ("writing", "out.laz", True),
        ("writing", "report.html", True),
        ("naming", "out.laz", False),
        ("naming", "report.html", True),
    ],
)
def test_all_outputs_appear_or_none(step, failing, links, tiles, tmp_path, cli, monkeypatch):
    def refuse(*_):
        raise OSError("No space left on device")

    def open_(path, mode="r", *more, original=Path.open, **options):
        fails = path.name.startswith(f".{failing}.") and mode == "rb+"
        return (refuse if fails else original)(path, mode, *more, **options)

    def replace(path, target, original=Path.replace):
        fails = target.name == failing and path.read_bytes() != b"precious"
        return (refuse if fails else original)(path, target)

    source = write_las(tmp_path / "in.las", noisy_plane(2000) * 20)
    (folder := tmp_path / "out").mkdir()
    (folder / "out.laz").write_bytes(b"precious")
    (folder / "report.html").write_bytes(b"precious")
    arguments = ("thin", source, folder / "out.laz", "--method", "terrain", "--overwrite", *tiles)
    arguments += ("--mesh", folder / "tin.ply", "--report", folder / "report.html")
    with monkeypatch.context() as patched:
        patched.setattr(Path, *(("open", open_) if step == "writing" else ("replace", replace)))
        if not links:
            patched.setattr(os, "link", refuse)
        status, _, errors = cli(*arguments)
    assert status == 1 and f"{failing}: No space left" in errors
    left = {each.name: each.read_bytes() for each in folder.iterdir() if each.is_file()}
    assert left == {"out.laz": b"precious", "report.html": b"precious"}
    assert cli(*arguments)[0] == 0
    assert sorted(os.listdir(folder)) == ["out.laz", "report.html", "tin.ply"]


@pytest.mark.every_system
def test_two_tiled_runs_do_not_share_their_scratch_folder(scan, tmp_path, cli, monkeypatch):
    arguments, second = (
        ("thin", scan, tmp_path / "out.laz", "--method", "voxel", "--tile-size", 30),
        [],
    )

    def meanwhile(*step, carry_out=methods.carry_out):
        second.append(cli(*arguments))
        return carry_out(*step)

    monkeypatch.setattr(methods, "carry_out", meanwhile)
    assert cli(*arguments)[0] == 0 and "another run is writing" in second[0][2]
    assert [each.name for each in tmp_path.iterdir()] == ["out.laz"]


def test_a_run_that_finished_no_tile_does_not_block_the_next(scan, tmp_path, cli, monkeypatch):
    arguments = ("thin", scan, tmp_path / "out.laz", "--method", "voxel", "--tile-size")
    with monkeypatch.context() as patched:
        patched.setattr(methods, "carry_out", lambda *_: (_ for _ in ()).throw(MemoryError))
        assert cli(*arguments, 5)[0] == 1 and list(tmp_path.iterdir())
    status, output, _ = cli(*arguments, "100ft", "--json")
    assert status == 0 and "resumed" not in str(json.loads(output)["notes"])


def test_too_little_memory_for_python_is_refused(scan, tmp_path, cli):
    status, _, errors = cli("thin", scan, tmp_path / "out.laz", "--memory", "100MB")
    assert status == 2 and "at least 300 MiB" in errors


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("arguments", [["--help"], ["pipeline", "thin", "a.las", "b.las"]])
def test_a_full_standard_output_ends_in_one_line(arguments):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "cloudsift", *arguments]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert (
        done.stderr
        == "cloudsift: error: cannot write to standard output: No space left on device\n"
    )
