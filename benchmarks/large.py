"""Tiled runs under a memory cap: python benchmarks/large.py FOLDER SCENE MILLIONS METHOD...

SCENE is plain or terrestrial. A method may bring options, as in "surface --keep 10%". FOLDER needs
about 110 bytes a point.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import laspy

import scans
from cloudsift.core.arrays import Array
from timing import COMMAND, at_most, measured_process, within

BLOCK, CAP_MIB = 1_000_000, 2048


def plain(millions: int) -> Iterator[Array]:
    """Blocks side by side on one slope."""
    blocks, across = [scans.plain(BLOCK, seed) for seed in range(7)], round(millions**0.5)
    for number in range(millions):
        x, y = 250 * (number % across), 250 * (number // across)
        yield blocks[number % 7] + [x, y, 0.05 * x + 0.02 * y]


def terrestrial(millions: int) -> Iterator[Array]:
    return (scans.terrestrial(BLOCK, seed) for seed in range(millions))


def generate(folder: str, scene: str, millions: int) -> Path:
    if not (path := Path(folder, f"{scene}-{millions}.las")).exists():
        with laspy.open(path, "w", header=(header := scans.las_header())) as writer:
            for xyz in {"plain": plain, "terrestrial": terrestrial}[scene](millions):
                points = laspy.ScaleAwarePointRecord.zeros(BLOCK, header=header)
                points.x, points.y, points.z = xyz.T
                writer.write_points(points)
    return path


def main(folder: str, scene: str, millions: str, *methods: str) -> None:
    small, large = (generate(folder, scene, each) for each in (10, int(millions)))
    for method in methods:
        options = [Path(folder, "out.las"), "--overwrite", "--method", *method.split()]
        command = [*COMMAND, "thin", large, *options, "--memory", f"{CAP_MIB}MiB"]
        seconds, peak = measured_process(command)
        work = f"`{method}`, {millions} million in tiles"
        at_most(f"{work}, in {seconds:.0f} s", peak / 2**20, "MiB", CAP_MIB)
        if method == "progressive":
            in_memory = measured_process([*COMMAND, "thin", small, *options]).seconds
            per_ten = 10 * seconds / int(millions)
            within(f"{work}, per 10 million", per_ten, "in memory", in_memory, 2)


if __name__ == "__main__":
    main(*sys.argv[1:])
