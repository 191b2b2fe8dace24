"""Minimum-distance sampling: the uniform baseline."""

from cloudsift.operations.request import Outcome, Request
from cloudsift.spatial.geometry.rounding import unblurred
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.thinning.budget import spaced


def thin(request: Request) -> Outcome:
    xyz, hashes, job = unblurred(request.xyz), request.hashes, request.job
    return Outcome(spaced(request, "spacing", lambda spacing: sample(xyz, spacing, hashes, job)))
