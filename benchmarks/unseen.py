"""Accuracy on unseen points: python benchmarks/unseen.py SCAN[:TOLERANCE]...

Four fifths of a scan's distinct points are thinned and the rest measured to the mesh, so fitting
the noise earns nothing. With a tolerance, `terrain` thins class 2; without, `surface` thins all.
"""

import sys
from pathlib import Path

import laspy
import numpy as np

import cloudsift
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.statistics import rms
from cloudsift.quality.measures import Original
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.distances import ElementTree, distances_of
from terrain import vertical_rms


def split(xyz: Array) -> tuple[Array, Array]:
    xyz = np.unique(xyz, axis=0)
    is_seen = np.random.default_rng(0).random(len(xyz)) < 0.8
    return xyz[is_seen], xyz[~is_seen]


def against_uniform(xyz: Array) -> str:
    (seen, unseen), job, errors = split(xyz), Job(), []
    original = Original.of(Tree.build(seen, job), None, job)
    for method in ("surface", "spacing"):
        kept = seen[cloudsift.thin(seen, method, keep="10%").indices]
        mesh = original.surface_through(Tree.build(kept, job), job)
        matches = ElementTree.of(mesh.tree, mesh.elements, job).match(unseen, job)
        errors.append(rms(distances_of(matches, job)))
    return f"keeping 10%, the RMS error is {errors[0] / errors[1]:.2f} of spacing's"


def by_goal(xyz: Array, tolerance: float) -> str:
    (seen, unseen), rows = split(xyz), []
    for name, options in (
        ("default", {}),
        (f"{tolerance:g}", {"tolerance": tolerance}),
        ("with confidence 95%", {"tolerance": tolerance, "confidence": "95%"}),
    ):
        kept = seen[cloudsift.thin(seen, "terrain", **options).indices]
        rows.append(f"{name}: {len(kept):,} points, RMS {1000 * vertical_rms(unseen, kept):.1f} mm")
    return f"of {len(seen):,}; " + "; ".join(rows)


def main(*scans: str) -> None:
    for path, _, tolerance in (each.partition(":") for each in scans):
        las = laspy.read(path)
        ground = las.xyz[np.asarray(las.classification) == 2]
        found = by_goal(ground, float(tolerance)) if tolerance else against_uniform(las.xyz)
        print(f"{Path(path).stem}: {found}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
