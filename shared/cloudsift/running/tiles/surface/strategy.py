"""The steps of `surface` in tiles, in turn, and its mesh."""

from functools import partial
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.kept import KeptByTile
from cloudsift.running.tiles.surface import checking, seams
from cloudsift.running.tiles.surface.account import Account
from cloudsift.running.tiles.surface.alone import thin_alone
from cloudsift.running.tiles.surface.quotas import share_out
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.mesh.facing import turned_alike

# Of the points that a budget has left for the seams. The first pass holds some back for what the
# check finds, and the second meshes those.
SPENT = (0.85, 1.0)


def carry_out(engine: Engine) -> dict[str, Any]:
    run = engine.run
    quotas = {} if run.budget is None else share_out(engine)
    reports = engine.each("thinning tiles", partial(thin_alone, quotas))
    parameters, kept = reports[0]["parameters"], KeptByTile(run)
    for number, spent in enumerate(SPENT if quotas else [0.0]):
        close = partial(seams.close_seam, parameters.get("max_spacing"), spent)
        kept, _ = seams.in_rounds(engine, kept, f"joining tiles {number}", close)
        engine.each(f"fitting seams {number}", checking.drop_overlaps)
        kept, borders = seams.in_rounds(engine, kept, f"checking seams {number}", checking.check)
    engine.each("listing kept points", partial(checking.write_result, kept))
    total, request = Account(), run.request(0, np.empty(0, run.store.dtype), engine.job)
    for account in (*(each["account"] for each in reports), *borders):
        total.add(account)
    request.statistics |= reports[0]["statistics"]
    request.notes += dict.fromkeys(note for each in reports for note in each["notes"])
    total.report_to(request)
    return {"parameters": parameters, "statistics": request.statistics, "notes": request.notes}


def faces_and_edges(run: Run, points: Array, index: Array, job: Job) -> tuple[Array, Array]:
    """Between the kept `points`, whose `index` in the input ascends."""
    parts = [
        np.searchsorted(index, run.scratch.load(name)).astype(np.int32)
        for name in (f"{kind}.{tile}" for kind in ("core", "fitted") for tile in run.tiles)
        if run.scratch.has(name)
    ]
    corners = np.concatenate([np.empty((0, 3), np.int32), *parts])
    is_face = corners[:, 1] != corners[:, 2]
    faces = job.call("meshing", lambda: turned_alike(points, corners[is_face]))
    return faces, corners[~is_face & (corners[:, 0] != corners[:, 1]), :2]
