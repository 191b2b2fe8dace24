"""Turning a mesh to the side that was scanned, where the input tells which that is."""

import numpy as np

from cloudsift.cloud import NORMAL, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.links import Links
from cloudsift.running.preparing.setup import Setup
from cloudsift.spatial.mesh.orientation import turned_towards


def facing_the_scanner(links: Links, vertices: Cloud, index: Array, setup: Setup) -> Links:
    """By `viewpoint`, or else by the normals. `links` name the `vertices` by their `index`."""
    if (viewpoint := setup.given.get("viewpoint")) is not None:
        points = setup.frame.forward(vertices.xyz)
        towards = setup.frame.forward(np.array([viewpoint], np.float64)) - points
    elif not vertices.depth and (normals := vertices.columns(NORMAL)) is not None:
        points, towards = vertices.xyz, np.nan_to_num(normals, posinf=0, neginf=0)
    else:
        return links
    faces = turned_towards(points, np.searchsorted(index, links.faces), towards)
    return links._replace(faces=index[faces])
