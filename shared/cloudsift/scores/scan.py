"""The model of the scan as fields, for seeing what the thinning goes by."""

import numpy as np

from cloudsift.operations.request import Outcome, Request
from cloudsift.scores.noise import LocalNoise, Typical
from cloudsift.spatial.geometry.scan_model import HALO_SPACINGS, ScanModel
from cloudsift.spatial.index.distinct import Distinct
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.scan import Traits


def score(request: Request) -> Outcome:
    job = request.job
    tree = Tree.build(request.xyz, job)
    distinct = Distinct.of(tree, job)
    model = ScanModel.of(distinct.tree, job)
    is_own = request.marks_own()[model.station_order]
    noise = LocalNoise.of(model, Typical.of(model, is_own, request).pooled(request), request)
    fields = {
        "Noise": model.at(noise.factors * np.float32(noise.typical)),
        "Spacing": model.at(model.spacings),
        "Scatter": Traits.of(distinct.tree, job, model).in_scatter.view(np.uint8),
    }
    return Outcome(
        fields={
            name: put_back(distinct.for_all(values), tree.order, job)
            for name, values in fields.items()
        }
    )


def halo(request: Request) -> float:
    return HALO_SPACINGS * request.point_spacing
