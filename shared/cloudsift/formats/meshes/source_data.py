"""LandXML's SourceData: the breaklines and boundary from which CAD rebuilds a surface."""

from collections.abc import Iterator

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.result import Mesh


def source_data(mesh: Mesh, point: str) -> Iterator[str]:
    """`point` is the format of a northing, an easting and a height."""

    def listed(chain: Array) -> str:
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
    """The largest first, as CAD applies them in order."""
    plans = [mesh.vertices[ring, :2] for ring in mesh.boundary]
    areas = np.array([_signed_area(each) for each in plans])
    boxes = np.array([(each.min(axis=0), each.max(axis=0)) for each in plans])
    for at in np.argsort(-np.abs(areas), kind="stable"):
        kind = "void"
        if areas[at] >= 0:
            place = plans[at][:2].mean(axis=0)  # rings may touch at corners, but not along sides
            near = (areas < 0) & ((boxes[:, 0] <= place) & (place <= boxes[:, 1])).all(axis=1)
            in_void = any(_encloses(plans[each], place) for each in np.flatnonzero(near))
            kind = "island" if in_void else "outer"
        yield mesh.boundary[at], kind


def _signed_area(ring: Array) -> float:
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def _encloses(ring: Array, place: Array) -> bool:
    """By the winding number."""
    spokes = (ring - place) @ [1, 1j]
    return bool(abs(np.angle(spokes[1:] * spokes[:-1].conj()).sum()) > np.pi)
