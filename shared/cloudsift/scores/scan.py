"""The model of the scan as fields, for seeing what the thinning goes by."""

import numpy as np

from cloudsift.operations.request import Outcome, Request
from cloudsift.scores.noise import LocalNoise
from cloudsift.spatial.geometry.scale import MODEL_HALO
from cloudsift.spatial.geometry.scan_model import ScanModel
from cloudsift.spatial.index.distinct import distinct_of
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.mesh.scan import Traits


def score(request: Request) -> Outcome:
    job = request.job
    distinct, order = distinct_of(request.xyz, job)
    model = ScanModel.of(distinct.tree, job)
    noise = LocalNoise.in_whole_cloud(model, request)
    fields = {
        "Spacing": model.at(model.spacings),
        "Noise": model.at(noise.factors * np.float32(noise.typical)),
        "Scatter": Traits.of(distinct.tree, job, model).in_scatter.view(np.uint8),
    }
    return Outcome(
        fields={
            name: put_back(distinct.for_all(values), order, job) for name, values in fields.items()
        }
    )


def halo(request: Request) -> float:
    return MODEL_HALO * request.point_spacing
