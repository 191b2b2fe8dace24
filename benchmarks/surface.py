"""`surface` beside another checkout of cloudsift, as whole processes taken in turn.

python benchmarks/surface.py CHECKOUT SCAN...
"""

import sys
import tempfile
from pathlib import Path

import scans
from timing import COMMAND, command_of, measured_process

POINTS = 2_000_000
JOBS = {"default": (), "keeping 10%": ("--keep", "10%")}
REPEATS = 2


def main(checkout: str, *names: str) -> None:
    commands = (COMMAND, command_of(checkout))
    print("| Scan | Job | Seconds | Share of the other's time | Bytes a point |")
    print("|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        cloud, small, target = (Path(folder, f"{name}.las") for name in ("cloud", "small", "out"))
        scans.write_las(small, scans.plain(200_000)[:20_000])
        for name in (None, *names):
            scans.write_las(
                cloud, scans.repeated(Path(name), POINTS) if name else scans.plain(POINTS)
            )
            for job, options in JOBS.items():
                runs = [
                    [*each, "thin", cloud, target, "--overwrite", *options] for each in commands
                ]
                idle = measured_process(
                    [small if each is cloud else each for each in runs[0]]
                ).value
                timed = [[measured_process(run) for run in runs] for _ in range(REPEATS)]
                ours, theirs = (min(each) for each in zip(*timed, strict=True))
                scan = Path(name).stem.split("_")[0] if name else "plain"
                times = f"{ours.seconds:.1f} | {ours.seconds / theirs.seconds:.2f}"
                print(f"| {scan} | {job} | {times} | {(ours.value - idle) / POINTS:.0f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
