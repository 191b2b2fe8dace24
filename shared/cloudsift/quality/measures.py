"""How far a thinned cloud departs from its original."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.statistics import rms, spread
from cloudsift.spatial.geometry.normals import estimate_normals
from cloudsift.spatial.index.neighbours import neighbour_distances, over_neighbours
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.facets import NEIGHBOURS
from cloudsift.spatial.mesh.surface_error import ERROR, GAP, measure


@dataclass(frozen=True)
class Measured:
    errors: Array
    """The surface error of each original point, in tree order."""
    normals: Array
    """Of the thinned cloud, in its tree's order."""
    figures: dict[str, Any]


def measure_against(original: Tree, normals: Array, thinned: Tree, job: Job) -> Measured:
    """Arav et al. 2022, equations 8 to 10, as lengths and degrees; Štroner et al.'s RMSD."""
    thinned_normals = estimate_normals(thinned, job)
    errors, gaps, heights, angles = point_measures(
        original.points, normals, thinned, thinned_normals, job
    )
    back = neighbour_distances(original, thinned.points, 1, job)
    figures = {
        "reduction": 1 - len(thinned.points) / len(original.points),
        "error": spread(errors) | {"rms_removed": rms(errors[gaps > 0])},
        "cloud_to_cloud": math.sqrt((rms(gaps) ** 2 + rms(back) ** 2) / 2),
        "cloud_to_plane": rms(heights),
        "normal_deviation_degrees": math.degrees(angles.mean(dtype=np.float64)),
        "thinned_to_original": float(np.median(back)),
    }
    return Measured(errors, thinned_normals, figures)


def point_measures(
    points: Array, normals: Array, thinned: Tree, thinned_normals: Array, job: Job
) -> Array:
    """Rows: surface error, gap to the nearest kept point, its normal part, angle of normals."""
    errors, gaps, heights, angles = rows = np.empty((4, len(points)), np.float32)

    def work(part: slice, found: Array) -> None:
        table, nearest = measure(thinned.points, points[part], found), found[:, 0]
        errors[part], gaps[part] = table[:, ERROR], table[:, GAP]
        offsets = thinned.points.take(nearest, axis=0) - points[part]
        heights[part] = np.einsum("ij,ij->i", offsets.astype(np.float32), normals[part])
        cosines = np.einsum("ij,ij->i", thinned_normals.take(nearest, axis=0), normals[part])
        angles[part] = np.arccos(np.minimum(np.abs(cosines), 1))

    over_neighbours(thinned, points, NEIGHBOURS, "measuring errors", work, job)
    return rows
