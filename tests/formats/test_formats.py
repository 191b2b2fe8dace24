"""Every format: round trips, conversions, real samples and damage."""

import json
import re
import struct

import numpy as np
import pytest

from clouds import DATA, awkward, needs_data, real
from cloudsift.cloud import COLOUR, Cloud
from cloudsift.errors import CloudsiftError
from cloudsift.formats import files

SUFFIXES = list(files.FORMATS)
ALL = ("--method", "random", "--keep", "100%")


def sample(seed=0, points=500):
    random = np.random.default_rng(seed)
    xyz = np.round(awkward(seed)[:points] * 1.001 + [5e5, 5e6, -20], 4)
    attributes = {name: random.integers(256, size=points, dtype=np.uint8) for name in COLOUR}
    attributes |= {"Classification": np.full(points, 2, np.uint8), "Echo": random.random(points)}
    return Cloud.from_arrays(xyz, attributes, intensity=random.integers(2, size=points, dtype="u2"))


def assert_same(first, second, rows=slice(None)):
    assert np.array_equal(first.xyz[rows], second.xyz, equal_nan=True)
    for name, load in first.loaders.items():
        assert np.array_equal(load()[rows], second.get(name), equal_nan=True), name


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_new_files_hold_all_or_say_what_not(suffix, seed, tmp_path, job):
    cloud, path = sample(seed), tmp_path / f"a cloud é{suffix.upper()}"
    notes = " ".join(files.create(cloud, path, job))
    back = files.read(path, job).cloud
    assert np.abs(back.xyz - cloud.xyz).max() < 1e-8
    for name, load in cloud.loaders.items():
        depth = 257 if name in COLOUR and suffix in (".las", ".laz") else 1
        assert name in notes or np.array_equal(back.get(name), load() * np.float64(depth)), name
    assert not notes or suffix in (".pts", ".ptx")


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.every_system
def test_thinning_and_scoring_within_a_format_change_nothing_else(suffix, tmp_path, job, cli):
    source, thinned, scored = (tmp_path / f"{name}{suffix}" for name in "abc")
    files.create(sample(), source, job)
    original = files.read(source, job).cloud
    assert cli("thin", source, thinned, "--method", "random", "--keep", 70)[0] == 0
    kept = files.read(thinned, job).cloud
    assert len(kept) == 70
    assert_same(original, kept, (original.xyz[:, None] == kept.xyz).all(axis=2).any(axis=1))
    for _ in range(2):
        warnings = cli("score", source, scored, "--field", "information", "--overwrite")[2]
        source.write_bytes(scored.read_bytes())
    with_score = files.read(scored, job).cloud
    assert_same(original, with_score)
    assert "Information" in warnings or list(with_score.loaders) == [
        *original.loaders,
        "Information",
    ]
    assert cli("thin", source, thinned, "--method", "voxel", "--centroid", "--overwrite")[0] == 0


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_cloud_of_no_points_is_written_and_read(suffix, tmp_path, job):
    files.create(sample(points=0), tmp_path / f"none{suffix}", job)
    assert len(files.read(tmp_path / f"none{suffix}", job).cloud) == 0


def test_conversion_names_what_is_lost(scan, tmp_path, cli):
    warnings = cli("thin", scan, tmp_path / "out.pts", *ALL)[2]
    assert "GpsTime" in warnings and "Classification" in warnings


def test_intensity_and_colour_map_by_meaning(tmp_path, cli, job):
    (tmp_path / "in.pts").write_text("2\n1 2 3 -2048 255 0 10\n4 5 6 2047 0 255 10\n")
    assert "rescaled" in cli("thin", tmp_path / "in.pts", tmp_path / "out.las", *ALL)[2]
    cloud = files.read(tmp_path / "out.las", job).cloud
    assert cloud.get("Intensity").tolist() == [0, 65535] and cloud.get("Red").tolist() == [65535, 0]


@pytest.mark.parametrize("suffix", [".las", ".laz", ".ply", ".pcd", ".ptx", ".pts", ".csv", ".e57"])
def test_damage_gives_a_cloud_or_a_clear_error(suffix, tmp_path, job):
    path, random = tmp_path / f"damaged{suffix}", np.random.default_rng(0)
    files.create(sample(points=60), path, job)
    whole, refused = path.read_bytes(), 0
    for trial in range(150):
        data = bytearray(whole[: random.integers(len(whole))] if trial % 3 == 0 else whole)
        for at in random.integers(min(len(whole), (700, 10**6)[trial % 2]), size=trial % 3 * 2):
            data[at] = random.choice([random.integers(256), *b"9 \n-"])
        path.write_bytes(data)
        try:
            assert len(files.read(path, job).cloud) <= 10_000
        except CloudsiftError as error:
            refused += 1
            assert "\n" not in str(error)
    assert refused > 10


@pytest.mark.parametrize(
    ("name", "data"),
    [
        (
            "a.ply",
            b"ply\nformat ascii 1.0\nelement vertex 99999999999\nproperty float x\nend_header\n1",
        ),
        (
            "a.pcd",
            b"FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 99999999999\nDATA binary\n"
            + struct.pack("3f", 1, 2, 3),
        ),
        ("a.pts", b"99999999999\n1 2 3\n"),
        ("a.ptx", b"99999999999\n1\n" + b"0 0 0\n" * 4 + b"0 0 0 1\n" * 5),
    ],
)
def test_a_wild_count_is_refused(name, data, tmp_path, cli):
    (tmp_path / name).write_bytes(data)
    assert "99,999,999,999" in cli("info", tmp_path / name)[2]


@pytest.mark.slow
@needs_data
@real("[fs][oc]*/*.*")  # formats and scenes
def test_real_files_open_as_their_readme_says_and_pass_through(path, tmp_path, cli, job):
    row = next(line for line in (DATA / "README.md").open() if line.startswith(f"| `{path.name}`"))
    cells = [cell.strip() for cell in row.split("|")]
    original = files.read(path, job).cloud
    assert len(original) == int(cells[2 if path.parent.name == "scenes" else 4].replace(",", ""))
    if path.parent.name == "formats" and len(original):
        facts = json.loads(cli("info", path, "--json")[1])
        expected = [float(each) for each in re.findall(r"-?[\d.]+", cells[5] + " " + cells[6])]
        assert facts["min"] + facts["max"] == pytest.approx(expected, abs=1e-4, rel=0)
    copy = tmp_path / f"copy{path.suffix}"
    assert cli("thin", path, copy, *ALL)[0] == 0
    assert_same(original, files.read(copy, job).cloud)
    if path.parent.name == "formats":
        for suffix in (".laz", ".ply", ".e57", ".csv", ".pcd"):
            assert cli("thin", path, tmp_path / f"other{suffix}", *ALL)[0] == 0
            other = files.read(tmp_path / f"other{suffix}", job).cloud
            units = original.declared_units() if suffix == ".e57" else None
            across, up = (1, 1) if units is None else (units.working, units.up)
            assert np.allclose(other.xyz, original.xyz * [across, across, up], rtol=1e-9, atol=1e-6)


@needs_data
def test_e57_keeps_its_scans_poses_and_images(tmp_path, cli):
    import pye57

    for name in (
        "scenes/pump_pipes.e57",
        "formats/e57_two_scans.e57",
        "formats/e57_pose_translation.e57",
    ):
        cli(
            "thin",
            DATA / name,
            tmp_path / "out.e57",
            "--method",
            "random",
            "--keep",
            "50%",
            "--overwrite",
        )
        with pye57.E57(str(DATA / name)) as before, pye57.E57(str(tmp_path / "out.e57")) as after:
            assert after.scan_count == before.scan_count
            assert len(after.root["images2D"]) == len(before.root["images2D"])
            assert np.array_equal(after.get_header(0).translation, before.get_header(0).translation)
            assert after.get_header(0).point_fields == before.get_header(0).point_fields
