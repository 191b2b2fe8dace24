"""Tiled runs under a memory cap: python benchmarks/large.py FOLDER MILLIONS METHOD...

A method may bring options, as in "surface --passes 0". FOLDER needs about 110 bytes a point.
"""

import sys
from pathlib import Path

import laspy
import numpy as np

from cloudsift.scenes import plain_with_pits
from timing import COMMAND, at_most, measured_process, within

BLOCK, CAP_MIB = 1_000_000, 2048


def generate(path: Path, millions: int) -> Path:
    """Blocks side by side on one sloping plain."""
    if path.exists():
        return path
    header = laspy.LasHeader(version="1.2", point_format=0)
    header.scales, header.offsets = np.full(3, 0.001), np.zeros(3)
    across = round(millions**0.5)
    blocks = [plain_with_pits(BLOCK, seed).xyz for seed in range(7)]
    blocks = [xyz[np.argsort(xyz[:, 1] // 0.25 * 1e5 + xyz[:, 0])] for xyz in blocks]
    with laspy.open(path, "w", header=header) as writer:
        for number in range(millions):
            x, y = 250 * (number % across), 250 * (number // across)
            points = laspy.ScaleAwarePointRecord.zeros(BLOCK, header=header)
            points.x, points.y, points.z = (blocks[number % 7] + [x, y, 0.05 * x + 0.02 * y]).T
            writer.write_points(points)
    return path


def main(folder: str, millions: str, *methods: str) -> None:
    small, large = (generate(Path(folder, f"{each}.las"), each) for each in (10, int(millions)))
    for method in methods:
        options = [Path(folder, "out.las"), "--overwrite", "--method", *method.split()]
        seconds, peak = measured_process(
            [*COMMAND, "thin", large, *options, "--memory", f"{CAP_MIB}MiB"]
        )
        work = f"`{method}`, {millions} million in tiles"
        at_most(f"{work}, in {seconds:.0f} s", peak / 2**20, "MiB", CAP_MIB)
        if method == "progressive":
            in_memory = measured_process([*COMMAND, "thin", small, *options]).seconds
            within(
                f"{work}, per 10 million", 10 * seconds / int(millions), "in memory", in_memory, 2
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
