"""Fitting a mesh by least squares, with every vertex that is worth its price."""

import numpy as np

from cloudsift.thinning.meshing.polishing import Rules
from cloudsift.thinning.meshing.refiner import MeshRefiner
from cloudsift.thinning.meshing.refining import (
    BUDGET_CANDIDATES,
    MIDDLE,
    SQUARES,
    URGENT,
    grow_towards,
)
from cloudsift.thinning.noise import GROWTH_SHARE, Prices

SWEEPS = 2
SLOWEST_GROWTH = 0.3  # a round on all points; then polishing takes over
LOOSER = 1.2  # in tolerances: with a confidence, the first growth stops here
# Under a bound, only elements with this many points get more for the sake of the squares. That
# takes a few percent of the cloud at most, so such a vertex comes at a share of the price.
FEWEST_POINTS, DISCOUNT = 28, 0.5


def fit_squares(
    refiner: MeshRefiner, prices: Prices, tolerance: float, is_bound: bool, passes: int
) -> None:
    """If the tolerance `is_bound`, it is to hold for every point, and no change may break it."""
    noise, price = prices.noise, prices.vertex * (DISCOUNT if is_bound else 1)
    growth, fewest = prices._replace(vertex=GROWTH_SHARE * price), FEWEST_POINTS * is_bound
    grow_towards(refiner, tolerance * (1 if is_bound else LOOSER), URGENT * tolerance)
    growing = True
    while growing:
        with refiner.job.stage("adding points", refiner.count / len(refiner.kept)):
            matched = refiner.sketched(least_votes=1, sampled=False)
            added = refiner.add_worthwhile(matched, growth, fewest)
        growing = len(added) >= SLOWEST_GROWTH * refiner.count
    limit = (tolerance / noise) ** 2 if is_bound else np.inf
    rules = Rules(noise, BUDGET_CANDIDATES, limit, price, refiner.min_spacing)
    rules = rules._replace(slack=prices.slack, max_offset=MIDDLE)
    for number in range(passes):
        with refiner.job.stage("improving", number / passes):
            polisher = refiner.polisher(SQUARES)[0]
            for _ in range(SWEEPS):
                polisher.sweep(rules, polisher.changed)
            refiner.adopt(polisher)
            del polisher
            if number + 1 < passes:
                matched = refiner.sketched(least_votes=1, sampled=False)
                refiner.add_worthwhile(matched, growth, fewest)
                if is_bound:
                    refiner.add_beyond(matched, tolerance, URGENT * tolerance)
