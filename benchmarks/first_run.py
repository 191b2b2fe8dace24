"""The first run, which compiles, and a small later one, beside those of another commit.

python benchmarks/first_run.py COMMIT
"""

import compileall
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import scans
from timing import COMMAND, command_of, in_turn, process, within


def main(commit: str, folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", commit, "shared"])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    compileall.compile_dir(folder, quiet=1)  # as an install does
    caches = dict.fromkeys(["CLOUDSIFT_CACHE_DIR", "NUMBA_CACHE_DIR"], str(folder / "cache"))
    print("\n## Starting\n\n| Work | Times | Result | Target |\n|---|---|---|---|")
    for work, points, repeats, limit in (("first run", 200_000, 1, 1), ("later run", 2000, 7, 1)):
        scan = scans.write_las(folder / "scan.laz", scans.plain(points))
        thin = ["thin", scan, folder / "out.laz", "--overwrite"]
        runs = [
            partial(process, [*each, *thin], **caches) for each in (COMMAND, command_of(folder))
        ]
        ours, theirs = in_turn(runs, repeats)
        within(f"{work}, {points:,} points", ours.seconds, commit, theirs.seconds, limit)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(sys.argv[1], Path(temporary))
