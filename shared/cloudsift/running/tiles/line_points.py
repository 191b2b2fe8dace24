"""The vertices of a TIN's lines as one more piece of an output, in a run in tiles."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud, concatenated
from cloudsift.core.job import Job
from cloudsift.core.links import LinePoints
from cloudsift.formats.labels import POINT, first_free_name, titled
from cloudsift.formats.las.stream import LasStream
from cloudsift.formats.source import Edit
from cloudsift.running.tiles.inputs import Piece, spooled
from cloudsift.running.tiles.scratch import Scratch


def piece_of_lines(
    lines: LinePoints,
    scratch: Scratch,
    pieces: Sequence[Piece],
    whole: Iterable[Cloud],
    number: int,
    job: Job,
) -> Piece | None:
    """It has the line points that take after points of these `pieces`, and its edit is saved.

    `whole` gives the same pieces with their text, and is read only if they have point names.
    """
    stream = pieces[0].stream
    contents, edits, chosen = list[Any](), [], []
    is_las = isinstance(stream, LasStream)  # its pieces are records, and all others clouds
    for piece in pieces:
        edit = scratch.load(f"edit.{piece.number}")
        if len(own := np.flatnonzero(np.isin(lines.nearest - piece.first, edit.indices))):
            rows = lines.nearest[own] - piece.first
            contents.append(piece.fetch(job)[rows] if is_las else piece.load(job).subset(rows))
            at = np.searchsorted(edit.indices, rows)
            edits.append({name: values[at] for name, values in edit.fields.items()})
            chosen.append(own)
    if not chosen:
        return None
    order = np.argsort(found := np.concatenate(chosen))
    fields = {name: np.concatenate([each[name] for each in edits])[order] for name in edits[0]}
    fields["Synthetic"][:] = 1
    first_name = max(map(first_free_name, whole)) if titled(POINT, pieces[0].types) else 1
    edit = Edit(order, fields, lines.xyz[found[order]], len(order), first_name)
    content = np.concatenate(contents) if is_las else concatenated(contents)
    scratch.save(f"edit.{number}", edit)
    scratch.save(name := f"line-points.{number}", content)
    return replace(pieces[0], number=number, fetch=partial(spooled, scratch, name))
