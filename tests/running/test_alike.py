"""A run says the same in memory and in tiles, but for what the docs list."""

import json
import re
import shlex

import laspy
import numpy as np
import plyfile
import pytest

from clouds import write_las
from cloudsift.scenes import plain_with_pits

ONLY_IN_TILES = {"tiles", "halo", "point_spacing"}
# `surface` and `terrain` keep other points in tiles, so what is measured of those is only close.
MEASURED = {"error", "shares", "held", "gave_way", "mesh", "kept_points", "area"}
MEASURED |= {"noise", "within_tolerance", "error_on_surfaces", "error_in_scatter"}
OPTIONS = [
    "--method random",
    "--method random --keep 99999999",
    "--method random --keep 12000",  # some noise fits in
    "--method random --keep 10 --protect 6,7",
    "--method spacing --protect 9",
    "--method spacing --protect key-points --mark",
    "--method spacing --spacing 50cm --classes 2,9 --others drop",
    "--method spacing --classes 7",
    "--method spacing --classes 2 --others drop --protect 6",
    "--method voxel --centroid --z-units ft",
    "--method progressive --keep 5% --use-noise",
    "--method cell --rule '2,6: method=random keep=7%' --rule '9: keep=1' --keep 50%",
    "--method cell --rule '2: method=terrain tolerance=5cm' --mesh MESH",
    "--method cell --pick median --keep 10%",
    "--method spacing --drop-clumps 30 --protect 6",
    "--method random --keep 100% --drop-clumps 30",
    "--method voxel --drop-clumps 99999",
    "--method cell --drop-clumps 30 --rule '6: method=random drop_clumps=1'",
    "--method terrain --keep 500 --drop-clumps 30 --drop-isolated --mesh MESH",
    "--method terrain",
    "--method terrain --keep 5",
    "--method terrain --keep 100% --classes 2 --mesh MESH",
    "--method terrain --tolerance 0.1 --key-points --classes 2 --mesh MESH",
    "--method terrain --tolerance 0.02 --min-spacing 1 --drop-isolated --mesh MESH",
    "--method terrain --tolerance 0.0001 --max-gap 2 --classes 2",
    "--method terrain --tolerance 0.05 --confidence 95% --classes 2 --drop-isolated --mesh MESH",
    "--tolerance 0.05 --confidence 90% --hold Classification --mesh MESH",
    "--tolerance 0.05 --protect 6 --mesh MESH",
    "--keep 10% --hold Intensity=5,Classification --mesh MESH",
    "--keep 9000 --min-spacing 0.5 --mesh MESH",
    "--classes 40",
    "--hold Echo",
    "--method field --field Echo",
    "--method spacing --mesh MESH",
    "--method terrain --units degrees --z-units m --protect 6 --rule '2: keep=0'",
    "--method terrain --mesh mesh.stp",
]


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """With two classes, noise, strays, key points and a pile at the scanner."""
    random = np.random.default_rng(0)
    ground = plain_with_pits(11_900, 2).xyz
    strays = ground[:26] + random.uniform(5, 9, (26, 1)) * [0, 0, 1]
    xyz = np.vstack([ground, strays, np.tile([9, 9, 30], (100, 1))])
    las = laspy.read(path := write_las(tmp_path_factory.mktemp("alike") / "in.las", xyz + 1000))
    las.classification[7::400] = 7
    las.key_point = np.arange(len(las)) % 300 == 0
    las.write(path)
    return path


def both_ways(cli, folder, *arguments):
    runs = []
    for name, tiles in (("whole", ()), ("tiles", ("--tile-size", 14))):
        named = [str(each).replace("MESH", str(folder / "mesh.ply")) for each in arguments]
        status, output, errors = cli(*named, *tiles, "--json", "--overwrite")
        runs.append((status, json.loads(output or "{}"), errors))
        if (folder / "mesh.ply").exists():
            (folder / "mesh.ply").rename(folder / f"{name}.ply")
    return runs


def outline(value, exact):
    """Without the numbers that are measured, unless both ways keep the same points."""
    if isinstance(value, dict):
        return {
            name: outline(each, exact)
            if exact or name not in MEASURED
            else sorted(each if isinstance(each, dict) else ())
            for name, each in value.items()
            if name not in ONLY_IN_TILES
        }
    if isinstance(value, list):
        return [outline(each, exact) for each in value]
    return value if exact or not isinstance(value, str) else re.sub(r"\d[\d,]*", "N", value)


@pytest.mark.slow
@pytest.mark.parametrize("options", OPTIONS)
def test_thinning_says_the_same(options, source, cli, tmp_path):
    flags = shlex.split(options)
    whole, tiled = both_ways(cli, tmp_path, "thin", source, tmp_path / "out.las", *flags)
    assert whole[0] == tiled[0]
    if whole[0]:
        assert whole[2] == tiled[2] and whole[2].startswith("cloudsift: error")
        return
    if "--rule" not in flags:
        assert tiled[1]["statistics"]["tiles"] > 3
    for rule in whole[1]["statistics"].get("rules", ()):
        if rule["method"] not in ("surface", "terrain") and "error" in rule:
            del rule["error"], rule["measure"]  # it needs the whole cloud
    exact = "--method" in flags and "terrain" not in options
    assert outline(tiled[1], exact) == outline(whole[1], exact)
    assert tiled[1]["parameters"] == whole[1]["parameters"]
    if "--keep" in flags and "--min-spacing" not in flags:
        assert tiled[1]["kept_points"] == whole[1]["kept_points"]
    for name, (_, summary, _) in zip(("whole", "tiles"), (whole, tiled), strict=True):
        if "MESH" in flags:
            ply = plyfile.PlyData.read(tmp_path / f"{name}.ply", mmap=False)
            assert len(ply["vertex"]) == summary["kept_points"]


@pytest.mark.parametrize(
    ("shift", "step", "message"),
    [(0, 9, ""), (1.5, 9, "lies off the original"), (500, 9, "do not overlap"), (0, 1, "swapped")],
)
def test_compare_says_the_same(shift, step, message, source, cli, tmp_path):
    thinned = write_las(tmp_path / "thin.las", laspy.read(source).xyz[::step] + [0, 0, shift])
    runs = [
        cli("compare", source, thinned, "--json", *tiles) for tiles in ((), ("--tile-size", 14))
    ]
    assert runs[0][::2] == runs[1][::2] and message in runs[0][2]
    whole, tiled = (json.loads(each[1] or "{}").get("statistics", {}).keys() for each in runs)
    assert whole - ONLY_IN_TILES == tiled - ONLY_IN_TILES
