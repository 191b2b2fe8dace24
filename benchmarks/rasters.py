"""Thinning a raster beside pydelatin, and what a raster and contours add to a run of `terrain`.

python benchmarks/rasters.py [SCAN]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pydelatin
from scipy import ndimage

import cloudsift
import scans
from cloudsift.core.arrays import Array
from jobs import SMALL, repeated, thin
from timing import COMMAND, agree, at_most, in_turn, process, within

SIDE, TOLERANCE = 4000, 0.2


def hills(side: int) -> Array:
    """Cells of a metre, with relief on five scales."""
    random = np.random.default_rng(0)
    layers = (
        ndimage.zoom(random.normal(size=(side // width,) * 2), width, order=3) * 0.06 * width
        for width in (400, 100, 25, 8, 4)
    )
    return sum(layers).astype(np.float32)


def beside_delatin() -> None:
    heights = hills(SIDE)
    xyz = np.column_stack([*np.indices(heights.shape).reshape(2, -1), heights.ravel()])
    cloudsift.thin(xyz[:100_000], "terrain", tolerance=TOLERANCE, mesh=True)
    ours, theirs = in_turn(
        [
            partial(cloudsift.thin, xyz, "terrain", tolerance=TOLERANCE, mesh=True),
            partial(pydelatin.Delatin, heights, max_error=TOLERANCE),
        ],
        2,
    )
    agree("errors", max(ours.value.statistics["error"]["max"], theirs.value.error) <= TOLERANCE)
    work = f"`terrain`, {SIDE:,} × {SIDE:,} cells"
    within(work, ours.seconds, "pydelatin", theirs.seconds, 3)
    share = 100 * ours.value.kept_points / len(theirs.value.vertices)
    at_most(f"{work}, {ours.value.kept_points:,} vertices", share, "% of pydelatin's", 80)


def products(scan: Path, folder: Path) -> None:
    command = [*COMMAND, *thin(repeated(scan, SMALL, folder), "--method", "terrain")]
    more = ["--dem", folder / "out.tif", "--contours", folder / "out.gpkg"]
    plain, full = in_turn([partial(process, command), partial(process, command + more)], 4)
    within("`terrain` with a raster and contours", full.seconds, "without", plain.seconds, 1.25)


if __name__ == "__main__":
    print("\n## Rasters\n\n| Work | Times | Result | Target |\n|---|---|---|---|")
    beside_delatin()
    with tempfile.TemporaryDirectory() as temporary:
        generated = Path(temporary, "plain.las")
        named = (
            Path(sys.argv[1]) if sys.argv[1:] else scans.write_las(generated, scans.plain(SMALL))
        )
        products(named, Path(temporary))
