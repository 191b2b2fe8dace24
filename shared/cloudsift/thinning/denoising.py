"""Keeps noise from counting as information in bilateral culling.

By the paper's formula, a point that differs from its neighbours only by noise is worth the most,
and it then spreads its wrong colour over all the area that it stands for.
"""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.request import Request
from cloudsift.scores.information import Subject
from cloudsift.spatial.index.neighbours import k_nearest, over_neighbours
from cloudsift.spatial.simd.compiled import as_int, inline, kernel

PROBES = 20_000
IN_NOISE = 5  # times the median difference between neighbours; a greater one is an edge
# The most that an odd colour can take from a point's information. It decides between neighbours
# of like worth; much more would cost shape.
ODDNESS = 0.25


def denoise(request: Request, subject: Subject) -> None:
    """Averages each measured trait over the neighbours that are alike in it, and sets `trust`."""
    tree, traits, weights = subject.tree, subject.traits, subject.weights
    if request["denoise"] < 2 or not subject.measured:
        return
    limits = [IN_NOISE * each for each in _noise(request, subject)]
    smooth, trust = traits.copy(), np.ones(len(traits), np.float32)

    def work(part: slice, found: Array) -> None:
        for (name, columns), limit in zip(subject.measured.items(), limits, strict=True):
            either_way = name == "normal" and not weights.signed_normals
            means, oddness = smooth[part, columns], np.empty(len(found), np.float32)
            span = (columns.start, columns.stop)
            _average(traits, span, either_way, limit, part.start, found, smooth, oddness)
            if name == "normal":
                means /= np.maximum(np.sqrt(np.einsum("ij,ij->i", means, means)), 1e-30)[:, None]
            if name == "colour":
                trust[tree.order[part]] = 1 - ODDNESS * oddness

    over_neighbours(tree, tree.points, request["denoise"], "denoising", work, request.job)
    subject.traits, subject.trust = smooth, trust if weights.colour else None


def _noise(request: Request, subject: Subject) -> list[float]:
    """For each measured trait, the median difference from the farthest neighbour."""
    tree, totals = subject.tree, request.totals

    def differences() -> Array:
        probed = np.zeros(len(tree.order), np.bool_)
        probed[totals.own] = request.hashes[totals.own] <= (2**64 - 1) // -(
            -totals.points // PROBES
        )
        rows = np.flatnonzero(probed[tree.order])
        others = k_nearest(tree, tree.points[rows], request["denoise"], request.job)[:, -1]
        found = []
        for name, columns in subject.measured.items():
            own, other = subject.traits[rows, columns], subject.traits[others, columns]
            signs = (1, -1) if name == "normal" and not subject.weights.signed_normals else (1,)
            found.append(np.min([np.linalg.norm(own - s * other, axis=1) for s in signs], axis=0))
        return np.array(found)

    pooled = np.hstack(totals.pooled("trait-noise", differences))
    known = [each[np.isfinite(each)] for each in pooled]
    return [float(np.median(each)) if len(each) else 0.0 for each in known]


@inline
def _sign(traits: Array, span: tuple[int, int], i: int, j: int) -> float:
    cosine = 0.0
    for column in range(span[0], span[1]):
        cosine += traits[i, column] * traits[j, column]
    return -1.0 if cosine < 0 else 1.0


@kernel
def _average(
    traits: Array,
    span: tuple[int, int],
    either_way: bool,
    limit: float,
    start: int,
    found: Array,
    smooth: Array,
    oddness: Array,
) -> None:
    """Oddness, from 0 to 1, is a point's departure from the mean beside its neighbours'."""
    first, last = span[0], span[1] - 1
    for row in range(len(found)):
        i, count, squares, a, b, c = start + row, 0, 0.0, 0.0, 0.0, 0.0
        for rank in range(found.shape[1]):
            j = as_int(found[row, rank])
            sign = _sign(traits, span, i, j) if either_way else 1.0
            x, y, z = sign * traits[j, first] - traits[i, first], 0.0, 0.0
            if last > first:
                y = sign * traits[j, first + 1] - traits[i, first + 1]
                z = sign * traits[j, last] - traits[i, last]
            squared = x * x + y * y + z * z
            if squared <= limit * limit:  # never if one is NaN
                count, squares, a, b, c = count + 1, squares + squared, a + x, b + y, c + z
        share = 1 / max(count, 1)
        smooth[i, first] += a * share
        if last > first:
            smooth[i, first + 1] += b * share
            smooth[i, last] += c * share
        oddness[row] = (a * a + b * b + c * c) * share / (squares + 1e-12)
