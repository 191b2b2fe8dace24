"""The step that writes the TIN, its raster and its contours once for each file of a survey."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.links import Links
from cloudsift.core.statistics import Tally, total_spread
from cloudsift.errors import ParameterError
from cloudsift.result import Result
from cloudsift.running.preparing.sheets import corners_on, sheets_for
from cloudsift.running.steps.comparing import can_hold
from cloudsift.running.steps.gathering import mesh_through
from cloudsift.running.steps.inputs import Inputs
from cloudsift.running.steps.products import Ground, write_each
from cloudsift.running.steps.terrain import tin_group
from cloudsift.running.stores import LINKS, WHOLE_TIN, Tiles


def plan_sheets(inputs: Inputs, groups: Sequence[Tiles]) -> Array:
    """A box for each source. Files that cannot be sheets are refused before the long work."""
    if any(each.setup.frame.upright.is_turned for each in groups):
        raise ParameterError("map sheets are for a survey whose z is up: leave out {name}")
    return sheets_for(np.array([each.bounds for each in inputs.store.files]), inputs.ends.sources)


def write_sheets(inputs: Inputs, groups: Sequence[Tiles], boxes: Array, result: Result) -> None:
    """Adds each one's figures to its entry in the result's `sheets`."""
    store, ends, job = inputs.store, inputs.ends, inputs.store.job
    tiles = groups[number := tin_group(groups)]
    is_reported = bool(ends.options.report) and can_hold(tiles, result.groups[number].kept)
    whole, parts = tiles.saved(WHOLE_TIN, None), list[Links]()
    for at, (file, box, entry) in enumerate(
        zip(store.files, boxes, result.statistics["sheets"], strict=True)
    ):
        links, errors = Links(), Tally.of(np.empty(0), is_whole=False)
        if whole is not None and not np.isnan(box).any():
            with job.stage("cutting sheets", at / len(boxes)):
                links, errors = whole.sheet(box, corners_on(box, boxes), file.points, job)
        if not len(links.faces):
            result.notes.append(
                f"the TIN has no face on {ends.sources[at].name}, so it gets no sheet"
            )
            continue
        parts += [links] * is_reported
        mesh = mesh_through(inputs, groups, {number: lambda *_, own=links: own}, file.pieces)
        outputs: dict[str, Any] = dict.fromkeys(paths := ends.sheets_of(at), Ground(mesh, box))
        outputs |= {"mesh": mesh} if "mesh" in paths else {}
        sheet = replace(result, outputs=outputs, statistics={"mesh": mesh.counts()}, notes=[])
        write_each(replace(inputs, given=inputs.given | paths), sheet)
        result.notes += [note for note in sheet.notes if note not in result.notes]
        entry["files"] = paths
        entry |= sheet.statistics | ({"error": total_spread([errors])} if errors.values else {})
    if is_reported:
        tiles.shelf.save(LINKS, Links.joined(parts))
