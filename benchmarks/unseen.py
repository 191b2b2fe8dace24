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
from cloudsift.spatial.index.neighbours import k_nearest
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
    nearest = k_nearest(original.distinct.tree, unseen, 1, job)[:, 0]
    on_surfaces = ~original.support.scan.traits.in_scatter[nearest]
    for method in ("surface", "spacing"):
        kept = seen[cloudsift.thin(seen, method, keep="10%").indices]
        mesh = original.surface_through(Tree.build(kept, job), job)
        matches = ElementTree.of(mesh.tree, mesh.elements, job).match(unseen, job)
        distances = distances_of(matches, job)
        errors.append([rms(distances[on_surfaces]), rms(distances)])
    surfaces, overall = np.divide(*errors)
    return f"keeping 10%, the RMS error is {surfaces:.2f} of spacing's; with scatter {overall:.2f}"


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
