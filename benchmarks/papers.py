"""`bilateral` on scans with colour, and `segment` on scans with buildings (class 6).

python benchmarks/papers.py SCAN...
"""

import sys
from functools import partial
from pathlib import Path

from scipy.spatial import cKDTree

import cloudsift
from cloudsift.cloud import Cloud
from cloudsift.core.job import Job
from cloudsift.formats import files
from timing import timed


def bilateral(cloud: Cloud) -> None:
    attributes = {name: load() for name, load in cloud.loaders.items()}

    def errors(method: str, **options: int) -> tuple[float, float]:
        kept = cloudsift.thin(cloud.xyz, method, keep="10%", attributes=attributes, **options)
        found = cloudsift.compare(cloud.xyz, cloud.xyz[kept.indices], attributes=attributes)
        return found.statistics["color_error"]["rms"], found.statistics["error"]["rms"]

    even = errors("spacing")
    for denoise in (8, 0):
        colour, shape = errors("bilateral", denoise=denoise)
        print(f"  denoise {denoise}: colour {colour / even[0]:.2f}, shape {shape / even[1]:.2f}")


def segment(cloud: Cloud) -> None:
    xyz, classes = cloud.xyz, cloud.numbers("Classification")
    ground = xyz[classes == 2]
    heights = xyz[:, 2] - ground[cKDTree(ground[:, :2]).query(xyz[:, :2])[1], 2]
    kinds = {"buildings": classes == 6, "crowns": (classes == 1) & (heights > 3)}
    cloudsift.segment(xyz)  # loads the kernels
    for fine in (10, 0):
        seconds, result = timed(partial(cloudsift.segment, xyz, fine_neighbours=fine))
        shares = (f"{k} {(result.fields['Segment'][v] > 0).mean():.0%}" for k, v in kinds.items())
        print(f"  fine_neighbours {fine}: {', '.join(shares)}, {seconds:.2f} s")


if __name__ == "__main__":
    for scan in sys.argv[1:]:
        print(Path(scan).name)
        cloud = files.read(Path(scan), Job()).cloud
        if cloud.spelling("Classification") and (cloud.numbers("Classification") == 6).any():
            segment(cloud)
        elif cloud.colours() is not None:
            bilateral(cloud)
