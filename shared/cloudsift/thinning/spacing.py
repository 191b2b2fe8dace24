"""Minimum-distance sampling: the uniform baseline."""

from cloudsift.core.arrays import Array
from cloudsift.operations.catalog import find
from cloudsift.operations.request import Outcome, Request
from cloudsift.spatial.geometry.rounding import unblurred
from cloudsift.spatial.geometry.sampling import influence, sample
from cloudsift.thinning.budget import spaced
from cloudsift.thinning.halos import widest_spacing


def thin(request: Request) -> Outcome:
    xyz, hashes, job = unblurred(request.xyz), request.hashes, request.job
    return Outcome(spaced(request, "spacing", lambda spacing: sample(xyz, spacing, hashes, job)))


def halo(request: Request) -> float:
    return influence(widest_spacing(request), widest_spacing(request))


def uniform_sample(request: Request, count: int) -> Array:
    """The baseline that results are held against: a mask of about `count` of any request."""
    uniform = request.another(find("thin", "spacing"))
    uniform.budget = min(count, request.totals.points)
    kept = thin(uniform).kept
    assert kept is not None
    return kept
