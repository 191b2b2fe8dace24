"""What `surface` keeps before it fits a mesh, and which errors it then leaves to those points."""

import math

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.thinning.confidence import EXCUSED
from cloudsift.thinning.constraints import MARGIN, Constraints
from cloudsift.thinning.meshing.refiner import MeshRefiner
from cloudsift.thinning.scatter import holds_scatter


def pin_required(refiner: MeshRefiner, constraints: Constraints, tolerance: float) -> None:
    """The protected points, the sample of the scatter, and the one that holds `max_spacing`."""
    distinct, traits, fixed = constraints.distinct, constraints.traits, constraints.protected
    if (spacing := scatter_spacing(constraints, tolerance)) is None:
        spacing = constraints.request.point_spacing  # a tile may see some that the others do not
    sampled = np.zeros(len(distinct.first), np.bool_)
    sampled[traits.in_scatter] = constraints.scatter.sample(spacing)
    copies = distinct.first_copies(sampled & ~distinct.greatest(fixed)) | fixed
    if constraints.budget is None or copies[constraints.own].sum() <= constraints.budget:
        fixed = copies
    required = constraints.required(fixed, traits)
    refiner.pinned = distinct.greatest(required)
    refiner.start()


def scatter_spacing(constraints: Constraints, tolerance: float) -> Array | float | None:
    """For each point in scatter, or for all. None if there is no scatter."""
    request = constraints.request
    given, budget = request.given.get("scatter_spacing"), request.budget
    if tolerance and holds_scatter(request):
        weights = constraints.distinct.greatest(constraints.weights)
        spacings = MARGIN * tolerance / weights[constraints.traits.in_scatter].astype(np.float64)
        widest = request.given.get("max_spacing", math.inf)
        return np.maximum(np.minimum(spacings, widest), constraints.min_spacing)
    if budget is None:
        spacing = given or constraints.scatter.usual_spacing(constraints.whole.scatter)
    elif given and constraints.scatter.count(given) < budget:
        spacing = given
    else:
        share = budget / request.totals.points
        spacing = constraints.scatter.spacing_for(share, constraints.whole.scatter)
        if given and spacing:
            request.note(
                f"the option keep allows too few points for scatter_spacing, which was raised to "
                f"{spacing:g}"
            )
    if not holds_scatter(request):
        request["scatter_spacing"] = spacing
    return spacing


def without_scatter(weights: Array, constraints: Constraints) -> Array:
    """Its own sample stands for it, so its errors count for next to nothing."""
    return np.where(constraints.traits.in_scatter, EXCUSED, weights)


def promised(weights: Array, constraints: Constraints) -> Array:
    """The weights under which the tolerance is to hold."""
    return weights if holds_scatter(constraints.request) else without_scatter(weights, constraints)
