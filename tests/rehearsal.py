"""Finds the kernels that each operation calls, with their types. `make kernels` stores the list."""

import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from clouds import write_las
from cloudsift.operations.catalog import OPERATIONS, selection
from cloudsift.scenes import houses_and_trees, plain_with_pits
from cloudsift.spatial.simd import ahead

THIN = "thin scan.laz out.laz"
TERRAIN = f"{THIN} --method terrain"
TILES = "--tile-size 30"
# They reach the kernels that only `cloudsift compile` prepares.
FURTHER = [
    f"{THIN} --keep 5% --hold color,Classification --mesh out.ply --report out.html",
    f"{THIN} --tolerance 0.05 --confidence 95% --drop-clumps 9 --drop-isolated --min-spacing 0.1",
    f"{THIN} --tolerance 0.1 --mesh out.ply --report out.html {TILES}",
    f"{THIN} --keep 5% {TILES}",
    f"{TERRAIN} --keep 5% --mesh out.ply --report out.html",
    f"{TERRAIN} --tolerance 0.1 --confidence 95% --breaklines site.json --boundary site.json",
    f"{TERRAIN} --mesh out.ply --dem out.tif --contours out.dxf {TILES}",
    f"{THIN} --method progressive --keep 5% {TILES}",
    f"{THIN} --method saliency --graded",
    "thin scan.xyz out.xyz --method voxel --centroid",
    "thin scan.laz out.copc.laz --method cell --pick median",
    f"{THIN} --method bilateral --group",
    "score scan.laz out.laz --field anomaly",
    "compare scan.laz thinned.laz --mesh out.ply",
    "segment scan.laz out.laz --curvatures --intersections out.xyz",
]
MORE = {"field": "--field Intensity --keep 10%", "anomaly": "--detector plane"}
RUN = """
import json, sys
from cloudsift.cli.main import main
from cloudsift.spatial.simd import ahead
from cloudsift.spatial.simd.compiled import KERNELS
from cloudsift.spatial.simd.signatures import described
ahead.listed = list  # or those compiled ahead would seem to be called
for line in sys.argv[1:]:
    words = line.split()
    assert not main(words + ["--overwrite"] * (words[0] not in ("compare", "info"))), line
print(json.dumps([[name, described(s)] for name in KERNELS for s in KERNELS[name].signatures]))
"""


def write_inputs(folder):
    """Ground, roofs, trees and a power line, in enough points for the paths of a large cloud."""
    town = houses_and_trees()[0]
    ground = plain_with_pits(110_000).xyz + [town[:, 0].max(), 0, 0]
    along = np.linspace(0, 60, 400)[:, None] * [1, 0.1, 0] + ground.min(axis=0) + [5, 30, 25]
    xyz = np.vstack([town, ground, along, along + [0, 0.5, 0]])
    write_las(folder / "scan.laz", xyz)
    write_las(folder / "thinned.laz", xyz[::9])
    np.savetxt(folder / "scan.xyz", xyz[::9], "%.3f")
    ring = ground.min(axis=0)[:2] + [(2, 2), (70, 9), (60, 70), (2, 2)]
    (folder / "site.json").write_text(
        json.dumps({"type": "Polygon", "coordinates": [ring.tolist()]})
    )


def default_command(operation):
    if operation.verb in ("compare", "info"):
        return f"{operation.verb} scan.laz" + " thinned.laz" * (operation.verb == "compare")
    choice = " ".join(f"--{key} {name}" for key, name in selection(operation).items())
    return f"{operation.verb} scan.laz out.laz {choice} {MORE.get(operation.name, '')}"


def kernels_called(folder, *commands):
    """In a new process, which has called no other."""
    done = subprocess.run([sys.executable, "-c", RUN, *commands], cwd=folder, capture_output=True)
    assert not done.returncode, done.stderr.decode()
    return {json.dumps(each) for each in json.loads(done.stdout.splitlines()[-1])}


def main():
    users = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(Path(folder))
        for operation in (each for each in OPERATIONS if each.verb != "train"):
            for kernel in kernels_called(folder, default_command(operation)):
                users[kernel].append(operation.name)
        every = kernels_called(folder, *FURTHER) | set(users)
    rows = [json.dumps([*json.loads(each), users[each]]) for each in sorted(every)]
    ahead.LISTING.write_text("[\n" + ",\n".join(rows) + "\n]\n")


if __name__ == "__main__":
    main()
