"""A run in tiles against the same run on the whole cloud."""

import itertools
import json
import os
import subprocess
import sys
import time
import types

import laspy
import numpy as np
import psutil
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import ConvexHull, cKDTree

import cloudsift
from clouds import write_las
from cloudsift.errors import CloudError
from cloudsift.formats.las import stream
from cloudsift.operations.catalog import find
from cloudsift.running import tiling
from cloudsift.running.tiles import cluster, writing
from cloudsift.running.tiles.kept import KeptByTile
from cloudsift.running.tiles.layout import Layout, within
from cloudsift.running.tiles.terrain import joining
from cloudsift.scenes import plain_with_pits

COMMAND = [sys.executable, "-m", "cloudsift"]


@pytest.fixture(scope="module")
def strip(tmp_path_factory):
    """Much longer than any halo, with duplicates, a sparse part, strays and noise."""
    random = np.random.default_rng(0)
    parts = [plain_with_pits(10_000, seed).xyz + [25 * seed, 0, 1.25 * seed] for seed in range(8)]
    strays = random.random((60, 3)) * [300, 200, 60]
    xyz = np.vstack([*parts, parts[2][:900], parts[0][::40] + [0, 25, 0], strays]) + [5e5, 5e6, 0]
    path = write_las(tmp_path_factory.mktemp("strip") / "strip.laz", xyz)
    las = laspy.read(path)
    las.classification[::999] = 7
    las.write(path)
    return path


@pytest.fixture
def run(cli, strip, tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "BATCH", 30_000)
    monkeypatch.setattr(writing, "PART_POINTS", 50_000)

    def once(command, *more):
        verb, *options = command.split()
        status, output, errors = cli(
            verb, strip, tmp_path / "out.las", *options, *more, "--overwrite", "--json"
        )
        assert status == 0, errors
        assert [path.name for path in tmp_path.iterdir()] == ["out.las"]
        return laspy.read(tmp_path / "out.las"), json.loads(output)

    return once


def usable(path):
    las = laspy.read(path)
    return las.xyz[np.asarray(las.classification) != 7]


@pytest.mark.parametrize(
    "command",
    [
        "thin --method progressive",
        "thin --method progressive --min-spacing 0 --max-spacing 0.9 --protect 6,7 --mark",
        "thin --method progressive --keep 8%",
        "thin --method spacing --spacing 0.4",
        "thin --method voxel --centroid",
        "thin --method field",
        "thin --method field --field Intensity --min-spacing 0.2",
        "thin --method random --keep 1234",
        "thin --method spacing --keep 100%",
        "thin --method saliency --graded",
        "score --field relief",
        "score --field saliency",
        "score --field information",
    ],
)
def test_tiles_equal_the_whole_cloud(command, run):
    whole, expected = run(command)
    for size in (37, 90):
        tiled, summary = run(command, "--tile-size", size)
        assert summary["statistics"]["tiles"] > 2
        assert tiled.points.array.tobytes() == whole.points.array.tobytes()
        assert summary["kept_points"] == expected["kept_points"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", ["saliency", "bilateral", "surface --keep 10%", "surface", "terrain --keep 10%"]
)
def test_density_along_borders_is_as_in_the_whole_cloud(options, run):
    (whole, _), (tiled, _) = (
        run(f"thin --method {options}", *more) for more in ((), ("--tile-size", 40))
    )
    exact = "keep" in options or options == "bilateral"
    assert len(tiled) == pytest.approx(len(whole), rel=0 if exact else 0.06)
    near = [
        np.count_nonzero(np.abs((np.asarray(each.x) + 20) % 40 - 20) < 1) / len(each)
        for each in (whole, tiled)
    ]
    has_reserve = options == "surface --keep 10%"  # for its seams, which is spent at the borders
    assert near[1] == pytest.approx(near[0], rel=0.25 if has_reserve else 0.15)


@pytest.mark.parametrize(("tolerance", "size"), [(0.05, 45), (2, 60)])
def test_terrain_holds_across_borders(tolerance, size, run, strip):
    tiled, _ = run(f"thin --method terrain --tolerance {tolerance}", "--tile-size", size)
    xyz, kept = (each - [5e5, 5e6, 0] for each in (usable(strip), tiled.xyz))
    errors = np.abs(LinearNDInterpolator(kept[:, :2], kept[:, 2])(xyz[:, :2]) - xyz[:, 2])
    assert errors.max() <= tolerance


@pytest.mark.slow
def test_terrain_holds_min_spacing_across_borders(run):
    command = "thin --method terrain --tolerance 0.04 --min-spacing 0.6"
    (_, expected), (tiled, summary) = run(command), run(command, "--tile-size", 31)
    plan = tiled.xyz[:, :2]
    close = np.unique(cKDTree(plan).query_pairs(0.6, output_type="ndarray"))
    assert set(close) <= set(ConvexHull(plan - plan[0]).vertices)
    beyond = [each["statistics"]["gave_way"]["tolerance"] for each in (expected, summary)]
    assert beyond[1] == pytest.approx(beyond[0], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["surface", "terrain"])
@pytest.mark.parametrize("goal", ["--tolerance 0.1", "--keep 3000"])
def test_steering_and_dropping_strays_far_beyond_the_halo(method, goal, run):
    command = f"thin --method {method} {goal} --steer relief --drop-isolated"
    (whole, expected), (tiled, summary) = run(command), run(command, "--tile-size", 45)
    name = "isolated_points_left_out"
    assert summary["statistics"][name] == expected["statistics"][name]
    assert summary["parameters"] == expected["parameters"]
    assert len(tiled) == pytest.approx(len(whole), rel=0.15)  # most of it is near a border
    errors = [each["statistics"]["error"]["rms"] for each in (expected, summary)]
    assert errors[1] == pytest.approx(errors[0], rel=0.15)


def test_terrain_holds_a_steered_tolerance(run, strip):
    command = "thin --method terrain --tolerance 0.2 --steer Intensity"
    tiled, las = run(command, "--tile-size", 45)[0], laspy.read(strip)
    xyz, kept = (each - [5e5, 5e6, 0] for each in (usable(strip), tiled.xyz))
    errors = np.abs(LinearNDInterpolator(kept[:, :2], kept[:, 2])(xyz[:, :2]) - xyz[:, 2])
    intensity = las.intensity[las.classification != 7]
    assert errors[intensity == intensity.max()].max() <= 0.05 < errors.max() <= 0.2


@pytest.mark.parametrize(("method", "axes"), [("surface", 3), ("terrain", 2)])
def test_max_spacing_holds_across_borders(method, axes, run, strip):
    command = f"thin --method {method} --tolerance 0.5 --max-spacing 0.6"
    (whole, _), (tiled, _) = run(command), run(command, "--tile-size", 40)
    gaps = cKDTree(tiled.xyz[:, :axes]).query(usable(strip)[:, :axes])[0]
    assert gaps.max() <= 0.6 and len(tiled) == pytest.approx(len(whole), rel=0.01)


@pytest.mark.slow
def test_skipping_undisturbed_tiles_changes_nothing(run, monkeypatch):
    command, answers = "thin --method terrain --tolerance 0.03 --tile-size 31", []
    check = joining._is_disturbed
    monkeypatch.setattr(
        joining, "_is_disturbed", lambda *given: answers.append(check(*given)) or answers[-1]
    )
    skipping, summary = run(command)
    assert not all(answers)
    monkeypatch.setattr(joining, "_is_disturbed", lambda *_: True)
    thorough, expected = run(command)
    assert skipping.points.array.tobytes() == thorough.points.array.tobytes()
    assert summary["statistics"]["error"] == pytest.approx(expected["statistics"]["error"])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["surface", "terrain"])
def test_a_run_cut_off_while_joining_resumes(method, run, cli, strip, tmp_path, monkeypatch):
    options = f"--method {method} --tolerance 0.03 --tile-size 45"
    expected, _ = run(f"thin {options}")
    save, calls = KeptByTile.save, itertools.count(1)

    def failing(*given):
        save(*given)
        if next(calls) % 11 == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(KeptByTile, "save", failing)
    command = ("thin", strip, tmp_path / "out.las", *options.split(), "--overwrite")
    assert len(list(iter(lambda: cli(*command)[0], 0))) > 2
    assert (
        laspy.read(tmp_path / "out.las").points.array.tobytes() == expected.points.array.tobytes()
    )


def test_compare_agrees(cli, strip, tmp_path):
    cli("thin", strip, thinned := tmp_path / "thin.laz", "--method", "random", "--keep", "3%")
    whole, tiled = (
        json.loads(cli("compare", strip, thinned, "--json", "--errors", tmp_path / name, *more)[1])[
            "statistics"
        ]
        for name, more in (("a.las", ()), ("b.las", ("--tile-size", 40)))
    )
    first, second = (laspy.read(tmp_path / name).SurfaceError for name in ("a.las", "b.las"))
    assert np.mean(first == second) > 0.97
    for name in ("error", "color_error"):
        assert tiled[name] == pytest.approx(whole[name], rel=0.02)
    for name in ("cloud_to_cloud", "cloud_to_plane", "normal_deviation_degrees"):
        assert tiled[name] == pytest.approx(whole[name], rel=0.1)


@pytest.mark.every_system
def test_a_folder_is_thinned_as_one_cloud(cli, strip, tmp_path):
    (folder := tmp_path / "in").mkdir()
    las = laspy.read(strip)
    for number in range(3):
        las[np.flatnonzero(np.digitize(las.x, [500_061, 500_130]) == number)].write(
            folder / f"{number}.laz"
        )
    assert cli("thin", folder, tmp_path / "out", "--method", "progressive", "--as-one")[0] == 0
    cli("thin", strip, tmp_path / "whole.laz", "--method", "progressive")
    parts = [laspy.read(tmp_path / "out" / f"{number}.laz").gps_time for number in range(3)]
    assert np.array_equal(
        np.sort(np.concatenate(parts)), laspy.read(tmp_path / "whole.laz").gps_time
    )


def test_python_runs_in_tiles_as_the_command_does(cli, strip, tmp_path):
    cli("thin", strip, expected := tmp_path / "cli.laz", "--method", "spacing")
    result = cloudsift.process("thin", strip, tmp_path / "a.laz", method="spacing", tile_size="50m")
    assert result.statistics["tiles"] > 2 and result.kept_points == len(laspy.read(expected))
    cloudsift.process("thin", [strip], tmp_path / "all", method="spacing", as_one=True)
    for path in (tmp_path / "a.laz", tmp_path / "all" / strip.name):
        assert path.read_bytes() == expected.read_bytes()
    compared = cloudsift.process("compare", strip, thinned=expected, memory="2GiB")
    assert compared.kept_points == result.kept_points


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"memory": 2000}, "memory must be a size"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"scratch": "nowhere"}, "scratch must be a folder"),
        ({"tile_size": -1}, "tile_size must be above 0"),
    ],
)
def test_bad_tiling_options_are_named(options, cause, strip, tmp_path):
    with pytest.raises(cloudsift.ParameterError, match=cause):
        cloudsift.process("thin", strip, tmp_path / "out.laz", **options)
    assert not list(tmp_path.iterdir())


def test_a_cloud_that_does_not_fit_switches_over_or_is_refused(run, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(tiling, "FEWEST_POINTS", 40_000)
    _, summary = run("thin --method voxel --memory 320MB")
    assert "worked on in tiles" in summary["notes"][0] and summary["statistics"]["tiles"] > 2
    with (large := tmp_path / "large.pcd").open("wb") as stream:
        stream.truncate(1 << 28)
    assert (
        "cannot be read in tiles" in cli("thin", large, tmp_path / "x.laz", "--memory", "1GiB")[2]
    )


def test_tiles_of_a_terrestrial_scan_fit_their_capacity():
    random = np.random.default_rng(0)
    reach, angle = 2 * 1000 ** (random.random(200_000) / 2), random.random(200_000) * 2 * np.pi
    xy = np.column_stack([reach * np.cos(angle), reach * np.sin(angle)])
    layout = Layout.plan(xy[::10], 0.1, 0.5, 20_000, None)
    assert max(len(rows) for _, rows in layout.deal(xy)) < 22_000
    assert sum(within(xy, box, 0).sum() for box in layout.boxes) == len(xy)
    with pytest.raises(CloudError, match="raise the option memory"):
        Layout.plan(xy[::10], 0.1, 9.0, 20_000, None)


def test_too_little_scratch_space_is_found_first(cli, strip, tmp_path, monkeypatch):
    monkeypatch.setattr("cloudsift.running.tiles.store.SCRATCH_BYTES", 10**15)
    assert "--scratch" in cli("thin", strip, tmp_path / "out.laz", "--tile-size", 50)[2]
    assert not list(tmp_path.iterdir())


@pytest.mark.every_system
def test_the_memory_is_the_machines_own(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: types.SimpleNamespace(total=5 << 20))
    assert tiling.available_memory() == 4 << 20


@pytest.mark.every_system
def test_a_killed_run_resumes_unless_it_has_changed(cli, strip, tmp_path):
    options = ["--method", "progressive", "--tile-size", "40", "--threads", "1"]
    code = (
        "import os; from cloudsift.running.tiles import disk_tile as d; save = d.save_result; "
        "d.save_result = lambda run, tile, *rest: "
        "os.kill(os.getpid(), 9) if tile == run.tiles[3] else save(run, tile, *rest); "
        "import cloudsift.__main__"
    )
    target = tmp_path / "out.las"
    assert subprocess.run(
        [sys.executable, "-c", code, "thin", strip, target, *options]
    ).returncode in (9, -9)
    assert not target.exists() and len(list(tmp_path.glob(".*/*/result-*"))) == 3
    assert "were different" in cli("thin", strip, target, *options, "--radius", 2)[2]
    assert "resumed" in cli("thin", strip, target, *options)[2]
    cli("thin", strip, tmp_path / "whole.las", *options[:2])
    assert target.read_bytes() == (tmp_path / "whole.las").read_bytes()
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.slow
def test_a_cluster_on_loopback_survives_a_killed_worker(cli, strip, tmp_path):
    cli("thin", strip, tmp_path / "whole.las", "--method", "progressive")
    with cluster.local_client(2) as client:
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = [
            each.laddr.ip
            for process in family
            for each in process.net_connections()
            if each.status == "LISTEN"
        ]
        assert set(listening) == {"127.0.0.1"} or (os.name == "nt" and not listening)  # Wine
        pids = list(client.run(lambda: psutil.Process().pid).values())
        options = [
            "--method",
            "progressive",
            "--tile-size",
            "15",
            "--scheduler",
            client.scheduler.address,
        ]
        with subprocess.Popen([*COMMAND, "thin", strip, tmp_path / "out.las", *options]) as process:
            while process.poll() is None and not list(tmp_path.glob(".*/*/relief-*")):
                time.sleep(0.01)
            assert process.poll() is None
            psutil.Process(pids[0]).kill()
    assert process.returncode == 0
    assert (tmp_path / "out.las").read_bytes() == (tmp_path / "whole.las").read_bytes()


def test_local_workers_give_the_same_output(run):
    (alone, _), (shared, _) = (
        run("thin --method spacing --tile-size 50", *more) for more in ((), ("--workers", 2))
    )
    assert alone.points.array.tobytes() == shared.points.array.tobytes()


def test_as_many_tiles_run_at_once_as_the_memory_holds():
    capped, surface = tiling.Tiling(memory=4 << 30), find("thin", "surface")
    assert capped.at_once(surface, 100_000_000) == capped.at_once(surface, capped.capacity(surface))
    assert capped.at_once(surface, capped.capacity(surface)) == 1
    needed = capped.at_once(surface, 1_000_000) * 1_000_000 * surface.plan.point_bytes
    assert 3 << 30 < needed + tiling.PROCESS_BYTES <= 4 << 30
