"""Whether a change leaves results, time and memory as they were in another commit.

python benchmarks/same_results.py COMMIT SCAN [WORD...]

SCAN needs ground in class 2, and some other classes. With words, only the commands that have them
all are run.
"""

import compileall
import hashlib
import json
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import laspy
import numpy as np

from timing import command_of

THIN = "thin scan.laz out/a.laz"
TERRAIN = f"{THIN} --method terrain --classes 2"
METHODS = ("progressive", "saliency", "bilateral", "spacing", "voxel", "cell", "random", "field")
ALSO_IN_TILES = [
    f"{THIN} --mesh out/m.ply",
    f"{THIN} --keep 5% --drop-isolated --report out/r.html",
    f"{TERRAIN} --others drop --mesh out/m.obj --report out/r.html",
    f"{TERRAIN} --tolerance 0.1 --drop-clumps 50 --boundary site.json --line-points",
    f"{THIN} --method spacing --rule '2: method=terrain' --rule '6: method=surface tolerance=0.3' "
    "--mesh out/m.ply --report out/r.html",
    *(f"{THIN} --method {name}" for name in METHODS),
    f"{THIN} --method voxel --centroid --mark",
    f"{THIN} --method random --density 2 --whole-pulses",
    "thin scan.laz out/a.csv --method cell --output-columns PNEZ",
    *(f"score scan.laz out/a.laz --field {name}" for name in ("relief", "saliency", "information")),
    "compare scan.laz thinned.laz --errors out/a.laz --html out/r.html",
    "compare scan.laz thinned.laz --classes 2 --mesh mesh.ply",
]
IN_MEMORY = [
    f"{THIN} --method bilateral --group",
    f"{THIN} --method spacing --whole-pulses --keep-edges",
    "score scan.laz out/a.laz --field rank",
    "score scan.laz out/a.laz --field anomaly --detector plane",
    "segment scan.laz out/a.laz --table out/t.csv --intersections out/i.xyz",
    "info scan.laz",
]
LEAST_SECONDS = 4  # a quicker command is repeated, and its fastest run counts
LAUNCHER = (  # a small parent keeps ours out of the count
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); "
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


class Measured(NamedTuple):
    results: dict[str, Any]
    """The summary's entries, and a digest of each file."""
    seconds: float
    """Of the processors, which load on the machine changes least."""
    memory: float


def measured(command: list[str], folder: Path) -> Measured:
    for each in (folder / "out").iterdir():
        each.unlink()
    words = [sys.executable, "-c", LAUNCHER, *command, "--json"]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    summary, _, used = done.stdout.strip().rpartition("\n")
    results = json.loads(summary)
    results["notes"] = sorted(set(results.get("notes", ())))
    for path in (folder / "out").iterdir():
        data = re.sub(rb"cloudsift \d+\.\d+\.\d+", b"", path.read_bytes())
        results[path.name] = hashlib.sha256(data).hexdigest()
    return Measured(results, *map(float, used.split()))


def write_inputs(scan: Path, command: list[str], folder: Path) -> float:
    """Returns a size that makes about six tiles."""
    las = laspy.read(scan)
    las.write(folder / "scan.laz")
    low, size = las.header.mins[:2], (las.header.maxs - las.header.mins)[:2]
    ring = low + size * np.array([(0.1, 0.1), (0.9, 0.2), (0.7, 0.9), (0.1, 0.1)])
    site = {"type": "Polygon", "coordinates": [ring.tolist()]}
    (folder / "site.json").write_text(json.dumps(site))
    (folder / "out").mkdir()
    thin = "thin scan.laz thinned.laz --method terrain --classes 2 --others drop --mesh mesh.ply"
    subprocess.run([*command, *thin.split()], cwd=folder, check=True, capture_output=True)
    return round(float(size.max()) / 2, 1)


def main(commit: str, scan: Path, wanted: list[str], folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", commit, "shared"])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    checkouts = Path(__file__).resolve().parents[1], folder
    for checkout, command in zip(checkouts, commands := [*map(command_of, checkouts)], strict=True):
        compileall.compile_dir(checkout / "shared", quiet=1)  # as an install does
        subprocess.run([*command, "compile"], check=True, capture_output=True)
    tiles = f"--tile-size {write_inputs(scan, commands[1], folder)}"
    lines = [*ALSO_IN_TILES, *IN_MEMORY, *(f"{line} {tiles}" for line in ALSO_IN_TILES)]
    print(f"| Command | Differs from {commit} in | Time | Memory |\n|---|---|---|---|")
    for line in (each for each in lines if all(word in each for word in wanted)):
        runs = [[measured([*each, *shlex.split(line)], folder) for each in commands]]
        while sum(each[0].seconds for each in runs) < LEAST_SECONDS:
            runs.append([measured([*each, *shlex.split(line)], folder) for each in commands])
        ours, theirs = (min(each, key=lambda run: run.seconds) for each in zip(*runs, strict=True))
        names = sorted(ours.results.keys() | theirs.results.keys())
        differing = [name for name in names if ours.results.get(name) != theirs.results.get(name)]
        ratios = f"{ours.seconds / theirs.seconds:.2f} | {ours.memory / theirs.memory:.2f}"
        print(f"| {line} | {', '.join(differing) or 'nothing'} | {ratios} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(sys.argv[1], Path(sys.argv[2]).resolve(), sys.argv[3:], Path(temporary))
