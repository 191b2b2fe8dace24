"""The steps of `surface` in tiles, in turn."""

import math
from functools import partial

from cloudsift.operations.request import Report
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.kept import KeptByTile
from cloudsift.running.tiles.rounds import in_rounds
from cloudsift.running.tiles.surface import checking, seams
from cloudsift.running.tiles.surface.alone import thin_alone
from cloudsift.running.tiles.surface.quotas import share_out
from cloudsift.running.tiles.surface.seams import on_view
from cloudsift.thinning.account import Account

# Of the points that a budget has left for the seams. The first pass holds some back for what the
# check finds, and the second meshes those.
SPENT = (0.85, 1.0)


def carry_out(engine: Engine) -> Report:
    run = engine.run
    quotas = {} if run.budget is None else share_out(engine)
    reports, cores = zip(*engine.each("thinning tiles", partial(thin_alone, quotas)), strict=True)
    request, kept = run.blank_request(engine.job, reports), KeptByTile(run)
    elsewhere = request["max_spacing"] or math.inf
    widest = (math.inf if quotas else request["scatter_spacing"] or elsewhere), elsewhere
    for number, spent in enumerate(SPENT if quotas else [0.0]):
        close = partial(on_view, partial(seams.close_seam, widest, spent))
        kept, _ = in_rounds(engine, kept, f"joining tiles {number}", close)
        engine.each(f"fitting seams {number}", checking.drop_overlaps)
        check = partial(on_view, checking.check)
        kept, borders = in_rounds(engine, kept, f"checking seams {number}", check)
    engine.each("listing kept points", partial(checking.write_result, kept))
    Account.total([*cores, *borders]).report_to(request)
    return Report.of(request)
