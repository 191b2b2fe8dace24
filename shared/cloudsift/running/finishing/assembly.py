"""From what the methods decided to what is written, for a whole cloud or for one piece of it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.links import Links
from cloudsift.operations.declaration import Operation
from cloudsift.operations.request import Outcome, Request
from cloudsift.result import Mesh
from cloudsift.running.preparing.protection import lost_key_points, protected_by
from cloudsift.running.preparing.screening import Screening, has_coordinates
from cloudsift.running.preparing.setup import Setup
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.selection import lowest
from cloudsift.spatial.index.tree import Tree

DENSE = 20  # with fewer input points than this for each vertex, a table beats searching


class Decision(NamedTuple):
    """What one group's method decided for the points of a piece."""

    screening: Screening
    rows: Array | slice
    columns: Mapping[str, Array]
    """For those rows, as `columns_of` gives them."""
    spare_noise: int


class Assembled(NamedTuple):
    """Arrays have a row for each point of the piece."""

    kept: Array
    fields: dict[str, Array]
    positions: Array | None
    groups: Array
    """The number of each point's group, or -1."""
    took_part: Array
    """Marks the points of the groups that are usable: not noise, and within any boundary."""
    counts: Counter[Any]
    """Totals by name; and by name and number, those of each group."""


def columns_of(outcome: Outcome, request: Request) -> dict[str, Array]:
    """The fields, `kept`, and as `xyz` the new coordinates, which are NaN where none moved."""
    columns = dict(outcome.fields)
    if outcome.kept is not None:
        columns["kept"] = outcome.kept | request.protected
    if outcome.positions is not None:
        moved = (outcome.positions != request.xyz).any(axis=1)
        columns["xyz"] = np.full(request.xyz.shape, np.nan)
        columns["xyz"][moved] = request.frame.backward(outcome.positions[moved])
    return columns


def assemble(
    operation: Operation,
    given: dict[str, Any],
    cloud: Cloud,
    decisions: Sequence[Decision],
    job: Job,
    pulses: Array | None = None,
    sampled: Array | None = None,
) -> Assembled:
    """With `pulses`, the number of each point's pulse, those that have a kept point stay whole.

    `sampled` has the rows that are kept of the scatter, where a method did not get that.
    """
    thins, counts = operation.verb == "thin", Counter[Any]()
    kept, groups = np.full(len(cloud), not thins), np.full(len(cloud), -1, np.int16)
    for number, each in enumerate(decisions):
        groups[slice(None) if each.screening.members is None else each.screening.members] = number
        if thins:
            _keep(each, kept, job)
    if sampled is not None:
        kept[sampled] = True
    outside = decisions[0].screening.dropped
    if pulses is not None:
        added = np.isin(pulses, pulses[kept], kind="table") & ~kept
        added &= (groups >= 0) & has_coordinates(cloud.xyz) & ~outside
        kept, counts["returns added"] = kept | added, int(added.sum())
    for number, each in enumerate(decisions if thins else ()):
        counts["kept", number] = int(np.count_nonzero(kept & (groups == number)))
        counts["kept noise", number] = int(np.count_nonzero(kept[each.screening.noise]))
    marks = _marks(given, cloud, kept, others=(groups < 0) & ~outside)
    kept = kept if given.get("key_points") else marks["Keep"]
    fields = {}
    for field in operation.fields(given):
        missing = np.nan if field.dtype.startswith("float") else field.missing
        values = (
            marks[field.name] if field.marks_kept else np.full(len(cloud), missing, field.dtype)
        )
        if (
            not field.marks_kept
            and (old := cloud.get(field.name)) is not None
            and old.dtype.kind in "biuf"
        ):
            values = np.where(np.isfinite(old), old, values)  # for the points that take no part
        fields[field.name] = _filled(values.astype(field.dtype, copy=False), field.name, decisions)
    if "GroupSize" in fields:  # a point that is kept without taking part stands for itself
        fields["GroupSize"] = np.maximum(fields["GroupSize"], kept)
    positions = None
    if any("xyz" in each.columns for each in decisions):
        positions = _filled(np.full(cloud.xyz.shape, np.nan), "xyz", decisions)
        np.copyto(positions, cloud.xyz, where=np.isnan(positions))
    counts["kept"] = int(np.count_nonzero(kept))
    counts["lost key points"] = lost_key_points(cloud, given, kept)
    took_part = np.zeros(len(cloud), np.bool_)
    for each in decisions:
        took_part[slice(None) if each.screening.usable is None else each.screening.usable] = True
    return Assembled(kept, fields, positions, groups, took_part, counts)


def _keep(decision: Decision, kept: Array, job: Job) -> None:
    screening, chosen = decision.screening, decision.columns.get("kept", np.True_)
    kept[decision.rows], kept[screening.protected_noise] = chosen, True
    if decision.spare_noise and chosen.sum() == len(screening.taking_part):
        hashes = hash_rows(screening.cloud.xyz[screening.noise], job)
        kept[screening.noise[lowest(hashes, decision.spare_noise)]] = True


def _marks(given: dict[str, Any], cloud: Cloud, kept: Array, others: Array) -> dict[str, Array]:
    """The fields that can mark the kept points, with those of no group."""
    if not others.any():
        return {"Keep": kept, "KeyPoint": kept}
    flags = cloud.get("KeyPoint")  # they keep the flag that they had
    key_points = kept if flags is None else kept | (others & (flags > 0))
    if given.get("others") == "drop":
        others = others & protected_by(cloud, given.get("protect", ()))
    return {"Keep": kept | others, "KeyPoint": key_points}


def _filled(values: Array, name: str, decisions: Sequence[Decision]) -> Array:
    for each in decisions:
        if name in each.columns:
            values[each.rows] = each.columns[name]
    return values


def mesh_of(
    vertices: Cloud,
    index: Array,
    groups: Array,
    links: Mapping[int, Links],
    setups: Sequence[Setup],
) -> Mesh:
    """`vertices` are kept points, with their `index` in the input and their `groups`.

    `links` are those of each group that was meshed, by index in the input.
    """
    whole = Links.joined(list(links.values())).renumbered(partial(_numbered, index=index))
    units = setups[max(links)].frame.units if links else vertices.declared_units()
    mesh, apart = Mesh.of(vertices, whole.faces, whole.edges, units), ~np.isin(groups, list(links))
    mesh = replace(mesh, upright=setups[max(links, default=0)].frame.upright)
    if added := len(whole.line_vertices):
        mesh, apart = _with_lines(mesh, whole), np.pad(apart, (0, added))
    return replace(mesh, apart=apart) if apart.any() else mesh


def _with_lines(mesh: Mesh, links: Links) -> Mesh:
    """Their vertices come last, each in the colour of the nearest kept point."""
    count, colors = len(mesh.vertices), mesh.colors
    links = links.mapped(lambda corners: np.where(corners < 0, count + ~corners, corners))
    if not count:  # a map sheet may lie within a few faces
        colors = None
    elif colors is not None:
        tree = Tree.build(np.ascontiguousarray(mesh.vertices), job := Job())
        nearest = tree.order[k_nearest(tree, links.line_vertices, 1, job)[:, 0]]
        colors = np.concatenate([colors, colors[nearest]])
    return replace(
        mesh,
        vertices=np.concatenate([mesh.vertices, links.line_vertices]),
        faces=links.faces,
        colors=colors,
        line_vertices=len(links.line_vertices),
        breaklines=tuple(links.breaklines),
        boundary=tuple(links.boundary),
    )


def _numbered(corners: Array, index: Array) -> Array:
    if not len(index) or index[-1] > DENSE * len(index):
        return np.searchsorted(index, corners).astype(np.int32)
    numbers = np.empty(index[-1] + 1, np.int32)
    numbers[index] = np.arange(len(index))
    return numbers[corners]
