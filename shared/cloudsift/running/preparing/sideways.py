"""The warning that a method which works in plan has been given a sheet that stands on its side."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.running.preparing.setup import Setup
from cloudsift.spatial.index.selection import lowest

SAMPLE, PROBES, NEIGHBOURS = 2000, 200, 12
# Mean squared components of the normals. Of ground that slopes 35°, two thirds point one way.
MOST_UPWARD, LEAST_SIDEWAYS = 0.25, 0.55


def sideways_note(setup: Setup, xyz: Array, hashes: Array) -> list[str]:
    """`xyz` are in the working frame: the whole cloud, or those of its points of lowest hash.

    It goes by local normals, as a long strip with trees is thinner across than it is high.
    """
    rows = np.flatnonzero(lowest(hashes, SAMPLE))
    sample = xyz[rows[np.unique(hashes[rows], return_index=True)[1]]]
    if len(sample) < 4 * NEIGHBOURS:
        return []
    normals = _normals(sample - sample[0])
    spread = normals.T @ normals / len(normals)
    shares, directions = np.linalg.eigh(spread[:2, :2])
    if spread[2, 2] > MOST_UPWARD or shares[1] < LEAST_SIDEWAYS:
        return []
    facing = setup.frame.upright.turned_back(np.append(directions[:, 1], 0)[None])
    axis = "xyz"[np.abs(facing).argmax()]
    return [
        f"{setup.operation.subject} works in plan, and the cloud is a sheet that stands on its "
        f"side: "
        f"if {axis} is up, say so with up={axis}"
    ]


def _normals(sample: Array) -> Array:
    """Of planes through the neighbours of the first few points."""
    distances = sum((sample[:PROBES, axis, None] - sample[:, axis]) ** 2 for axis in range(3))
    near = sample[np.argpartition(distances, NEIGHBOURS, axis=1)[:, :NEIGHBOURS]]
    near -= near.mean(axis=1, keepdims=True)
    return np.linalg.eigh(np.einsum("pni,pnj->pij", near, near))[1][:, :, 0]
