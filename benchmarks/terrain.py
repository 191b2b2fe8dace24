"""`terrain` on the ground of real scans, beside another checkout of cloudsift and `spacing`.

python benchmarks/terrain.py CHECKOUT SCAN:TOLERANCE...
"""

import sys
import tempfile
from pathlib import Path

import laspy
import numpy as np
from scipy.interpolate import LinearNDInterpolator

import cloudsift
from timing import COMMAND, command_of, measured_process

REPEATS = 3


def vertical_rms(xyz: np.ndarray, kept: np.ndarray) -> float:
    xyz, kept = xyz - xyz.min(axis=0), kept - xyz.min(axis=0)
    heights = LinearNDInterpolator(kept[:, :2], kept[:, 2])(xyz[:, :2])
    return float(np.sqrt(np.nanmean((heights - xyz[:, 2]) ** 2)))


def main(checkout: str, *scans: str) -> None:
    print("| Scan | Goal | Points, of the other's | RMS, of `spacing`'s | Time, of the other's |")
    print("|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        ground, ours, theirs = (Path(folder, f"{name}.las") for name in ("ground", "a", "b"))
        for scan, tolerance in (each.rsplit(":", 1) for each in scans):
            las = laspy.read(scan)
            (las := las[np.asarray(las.classification) == 2]).write(ground)
            for goal in (f"--tolerance={tolerance}", "--keep=2%", "--keep=10%"):
                runs = [
                    [*command, "thin", ground, target, "--method=terrain", "--overwrite", goal]
                    for command, target in ((COMMAND, ours), (command_of(checkout), theirs))
                ]
                timed = [[measured_process(run).seconds for run in runs] for _ in range(REPEATS)]
                kept, (new, old) = laspy.read(ours).xyz, np.min(timed, axis=0)
                even = las.xyz[cloudsift.thin(las.xyz, "spacing", keep=len(kept)).indices]
                count = len(kept) / len(laspy.read(theirs))
                rms = vertical_rms(las.xyz, kept) / vertical_rms(las.xyz, even)
                print(f"| {Path(scan).stem} | {goal} | {count:.2f} | {rms:.2f} | {new / old:.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
