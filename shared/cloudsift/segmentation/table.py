"""A row of figures for each segment."""

from cloudsift.core.arrays import Array
from cloudsift.spatial.geometry.planes import group_planes
from cloudsift.spatial.geometry.working_frame import Frame

HEADER = "segment,points,centroid_x,centroid_y,centroid_z,normal_x,normal_y,normal_z,rms\n"
ROW = "{},{},{:.13g},{:.13g},{:.13g},{:.6f},{:.6f},{:.6f},{:.6g}\n"


def segment_table(xyz: Array, labels: Array, frame: Frame) -> str:
    counts, centroids, normals, rms = group_planes(xyz, labels)
    centroids, normals = frame.backward(centroids), frame.upright.turned_back(normals)
    rows = (
        ROW.format(i, counts[i], *centroids[i], *normals[i], rms[i]) for i in range(1, len(rms))
    )
    return HEADER + "".join(rows)
