"""`terrain` on the ground of real scans, beside `spacing`: python benchmarks/terrain.py SCAN..."""

import sys
from pathlib import Path

import laspy
import numpy as np
from scipy.interpolate import LinearNDInterpolator

import cloudsift


def vertical_rms(xyz: np.ndarray, kept: np.ndarray) -> float:
    xyz, kept = xyz - xyz.min(axis=0), kept - xyz.min(axis=0)
    heights = LinearNDInterpolator(kept[:, :2], kept[:, 2])(xyz[:, :2])
    return float(np.sqrt(np.nanmean((heights - xyz[:, 2]) ** 2)))


def main(*scans: str) -> None:
    print("| Scan | Keeping | Vertical RMS, of `spacing`'s |\n|---|---|---|")
    for scan in scans:
        las = laspy.read(scan)
        xyz = las.xyz[np.asarray(las.classification) == 2]
        for keep in ("2%", "10%"):
            ours, even = (
                vertical_rms(xyz, xyz[cloudsift.thin(xyz, method, keep=keep).indices])
                for method in ("terrain", "spacing")
            )
            print(f"| {Path(scan).stem} | {keep} | {ours / even:.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
