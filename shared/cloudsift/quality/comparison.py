"""The `compare` operation."""

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.errors import CloudError
from cloudsift.operations.catalog import find
from cloudsift.operations.request import Outcome, Request
from cloudsift.quality.measures import Original, measure_against
from cloudsift.quality.regions import saliency_ratio
from cloudsift.quality.report import report_page
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.index.tree import Tree

UNRELATED_SPACINGS = 10


def compare(request: Request) -> Outcome:
    job, cloud = request.job, request["thinned"]
    if not len(cloud):
        raise CloudError("the thinned cloud has no points")
    tree, thinned = Tree.build(request.xyz, job), Tree.build(cloud.xyz, job)
    _check_related(request, tree, thinned)
    original = Original.of(tree, request.cloud.colours(), job)
    sides = [measure_against(original, thinned, cloud.colours(), job)]
    request.statistics |= sides[0].figures
    if request.statistics["thinned_to_original"] > UNRELATED_SPACINGS / 4 * request.point_spacing:
        request.note("the thinned cloud lies off the original: are they of the same survey?")
    if request["uniform"] or request["html"]:
        uniform = request.another(find("thin", "spacing"))
        uniform.budget = min(len(cloud), len(request.xyz))
        kept = uniform.carry_out().kept
        assert kept is not None
        even = Tree.build(request.xyz[kept], job)
        sides.append(measure_against(original, even, None, job))
        request.statistics["uniform"] = {"points": len(even.points), **sides[1].figures}
    if request["salient_region"]:
        request.statistics["saliency_ratio"] = _saliency_ratios(request, cloud)
    errors = put_back(sides[0].errors, tree.order, job)
    outcome = Outcome(fields={"SurfaceError": errors}, thinned_points=len(cloud))
    if request["html"]:
        outcome.outputs["html"] = report_page(request, cloud, original, sides)
    return outcome


def _check_related(request: Request, original: Tree, thinned: Tree) -> None:
    first, second = original.boxes[-1], thinned.boxes[-1]
    apart = float(np.maximum(first[:3] - second[3:], second[:3] - first[3:]).max())
    if apart > UNRELATED_SPACINGS * request.point_spacing:
        raise CloudError(
            f"the clouds do not overlap (they lie {apart:.4g} apart): "
            "check that they are of the same survey, in the same coordinates"
        )
    if len(thinned.points) > len(original.points):
        request.note("the thinned cloud has more points than the original: are they swapped?")


def _saliency_ratios(request: Request, thinned: Cloud) -> dict[str, float | None]:
    """Both clouds are scored with the original's values."""
    before = request.another(find("score", "saliency"))
    scores = before.carry_out().fields["Saliency"]
    after = request.another(before.operation, thinned, **before.values_used())
    return {
        "original": saliency_ratio(request, request.xyz, scores),
        "thinned": saliency_ratio(request, thinned.xyz, after.carry_out().fields["Saliency"]),
    }
