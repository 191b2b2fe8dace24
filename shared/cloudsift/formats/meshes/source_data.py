"""LandXML's SourceData: the breaklines and boundary from which CAD rebuilds a surface."""

from collections.abc import Iterator

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.result import Mesh


def source_data(mesh: Mesh, point: str, job: Job) -> Iterator[str]:
    """`point` is the format of a northing, an easting and a height."""

    def listed(chain: Array) -> str:
        job.stop_if_cancelled()
        values = mesh.vertices[chain][:, [1, 0, 2]].reshape(-1).tolist()
        return f"<PntList3D>{' '.join([point] * len(chain)) % tuple(values)}</PntList3D>"

    if not (mesh.breaklines or mesh.boundary):
        return
    yield "<SourceData>\n"
    if mesh.boundary:
        yield "<Boundaries>\n"
        for number, (ring, kind) in enumerate(_with_kinds(mesh), 1):
            facts = f'name="Boundary {number}" bndType="{kind}" edgeTrim="true"'
            yield f"<Boundary {facts}>{listed(ring)}</Boundary>\n"
        yield "</Boundaries>\n"
    if mesh.breaklines:
        yield "<Breaklines>\n"
        for number, chain in enumerate(mesh.breaklines, 1):
            facts = f'name="Breakline {number}" brkType="standard"'
            yield f"<Breakline {facts}>{listed(chain)}</Breakline>\n"
        yield "</Breaklines>\n"
    yield "</SourceData>\n"


def _with_kinds(mesh: Mesh) -> Iterator[tuple[Array, str]]:
    """The largest first, as a later boundary overrides an earlier one.

    Civil 3D shows only the last outer boundary, so all other pieces are islands.
    """
    areas = np.array([_signed_area(mesh.vertices[ring, :2]) for ring in mesh.boundary])
    for rank, at in enumerate(np.argsort(-np.abs(areas), kind="stable")):
        yield mesh.boundary[at], "outer" if not rank else "void" if areas[at] < 0 else "island"


def _signed_area(ring: Array) -> float:
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
