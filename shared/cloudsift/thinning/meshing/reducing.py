"""The reduced cloud: on plain surfaces, one typical point stands for two while a mesh is fitted."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cloudsift.spatial.mesh.scan import own_offsets
from cloudsift.thinning.meshing.refiner import MeshRefiner
from cloudsift.thinning.meshing.refining import MIDDLE
from cloudsift.thinning.noise import Residuals


@contextmanager
def reduced(refiner: MeshRefiner) -> Iterator[MeshRefiner]:
    """A refiner of fewer points. What it keeps in the end, the given one keeps.

    Of two plain points that follow each other in the tree, the one nearer to the middle of the
    noise stays. Edges stay whole, and scatter whose errors are excused is left out.
    """
    noisy, areas = refiner.residuals.noisy, np.array(refiner.areas)
    is_plain = (noisy > 0) & ~refiner.kept & ~refiner.ignored & ~refiner.traits.is_lone
    first = 2 * np.flatnonzero(is_plain[:-1:2] & is_plain[1::2])
    is_second_better = noisy[first + 1] < noisy[first]
    stays, goes = first + is_second_better, first + ~is_second_better
    areas[stays] += areas[goes]
    is_wanted = refiner.kept | ~(refiner.traits.in_scatter & (refiner.measure.weights < 1))
    is_wanted[goes] = False
    rows = np.flatnonzero(is_wanted).astype(np.int32)
    part = refiner.part(rows, np.ones(len(rows), np.bool_))
    part.pinned, part.areas, part.is_thick = refiner.pinned[rows], areas[rows], refiner.is_thick
    part.residuals = Residuals(*(each[rows] for each in refiner.residuals))
    del noisy, areas, is_plain, first, is_second_better, stays, goes, is_wanted
    _check_likely_vertices(part, refiner)
    yield part
    refiner.kept[rows] = part.kept


def _check_likely_vertices(part: MeshRefiner, whole: MeshRefiner) -> None:
    """A station's plane is less sure at a point than the point's own, and a vertex passes that
    error on to all its faces. So those that seem to lie in the middle of the noise are measured
    again, and no other counts as doing so."""
    offsets, noisy, deviations = part.residuals
    likely = np.flatnonzero((noisy > 0) & (noisy < MIDDLE))
    np.maximum(noisy, 1, out=noisy, where=noisy > 0)
    offsets[likely] = own_offsets(whole.tree, part.tree.points[likely], whole.job)
    noisy[likely] = offsets[likely] / deviations[likely]
