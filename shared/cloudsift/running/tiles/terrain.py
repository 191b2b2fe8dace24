"""`terrain` in tiles.

Every tile's TIN spans the hull of the whole cloud. It is the whole cloud's TIN over the tile once
no other tile has kept a point inside the circle of any of its triangles there.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.formats.source import as_records
from cloudsift.operations.request import Request
from cloudsift.running.tiles.budgets import keep_lowest, keys_by_merit, most_ranked
from cloudsift.running.tiles.direct import report_of
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.joining import Discs, Mended, join
from cloudsift.running.tiles.kept import KeptByTile, publish_chosen
from cloudsift.running.tiles.layout import PLAN, within
from cloudsift.running.tiles.nearby import beyond_halo
from cloudsift.running.tiles.tally import total_spread
from cloudsift.running.tiles.tile import Run
from cloudsift.running.tiles.tin_mesh import gap_of, is_void
from cloudsift.spatial.index.bounds import bounds
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.plan import hull_of
from cloudsift.spatial.mesh.tin.predicates import to_lattice
from cloudsift.spatial.mesh.tin.voids import Land, outline
from cloudsift.thinning.constraints import Constraints, just_under
from cloudsift.thinning.terrain import NO_OUTLINE, has_room
from cloudsift.thinning.tin import Tin


def carry_out(engine: Engine) -> dict[str, Any]:
    run = engine.run
    corners = np.concatenate(engine.each("finding the hull", _tile_hull))
    hull = _hull(run, corners, engine.job)
    notes = _find_outline(engine, len(hull))
    if run.budget is None:
        report = engine.each("thinning tiles", partial(_thin_alone, hull))[0]
        tolerance = just_under(report["parameters"]["tolerance"])
    else:
        report, tolerance = keep_lowest(engine, partial(_insertion_keys, run, hull)), np.inf
        engine.each("listing kept points", publish_chosen)
    kept_by_tile = KeptByTile(run).after(run.tiles)
    if run.budget is not None:
        engine.each("moving points", partial(_move, hull, kept_by_tile))
        kept_by_tile = kept_by_tile.after(run.tiles)
    report["parameters"] |= {"max_gap": gap_of(run), "passes": _passes(run)}
    report["notes"] += notes
    tallies, beyond = join(engine, kept_by_tile, partial(_mend, hull, tolerance), tolerance)
    report["statistics"]["error"] = total_spread(tallies)
    if beyond:
        report["statistics"]["gave_way"] = {"tolerance": beyond}
        report["notes"].append(
            f"tolerance gave way to points that share x and y, for {beyond:,} points"
        )
    return report


def _request(run: Run, records: Array, others: Array, job: Job) -> Request:
    """The other points come after the records, and are protected."""
    extra = np.zeros(len(others), records.dtype)
    extra["xyz"] = others
    request = run.request(0, np.concatenate([records, extra]), job)
    request.protected[len(records) :] = True
    return request


def _hull(run: Run, xyz: Array, job: Job) -> Array:
    constraints = Constraints.of(_request(run, np.empty(0, run.store.dtype), xyz, job))
    points = constraints.tree.points
    return (
        points[hull_of(to_lattice(points[:, :2])[0], constraints.protected, job)]
        if len(points) > 2
        else points
    )


def _tile_hull(run: Run, tile: int, job: Job) -> Array:
    xyz = run.store.load_own(tile)["xyz"]
    return found if len(found := _hull(run, xyz, job)) else xyz[:1].copy()


def _passes(run: Run) -> int:
    return run.operation.default("passes", run.given, lambda: 0)


def _find_outline(engine: Engine, hull_points: int) -> list[str]:
    """Saves the corners of the voids, for every tile to keep. Returns warnings."""
    run, job = engine.run, engine.job
    shore = np.concatenate(engine.each("finding voids", _tile_shore))
    corners = shore[outline(shore, gap_of(run), partial(is_void, run, job), job)]
    request = run.request(0, np.empty(0, run.store.dtype), job)
    fits = has_room(len(corners), run.census.protected + hull_points, request)
    run.scratch.save("outline", corners if fits else corners[:0])
    return [NO_OUTLINE] if run.given.get("mesh") and not fits else []


def _tile_shore(run: Run, tile: int, job: Job) -> Array:
    xyz = run.store.load(tile)["xyz"].copy()
    shore = xyz[Land.of(xyz, gap_of(run), job).shore]
    return shore[within(shore, run.store.layout.boxes[tile], 0)]


def _rows_at(records: Array, corners: Array) -> Array:
    """The first record at each of the corners, in plan."""
    places = [each[:, 0] + 1j * each[:, 1] for each in (records["xyz"], corners)]
    rows = np.flatnonzero(np.isin(places[0].real, places[1].real))
    rows = rows[np.isin(places[0][rows], places[1])]
    return rows[np.unique(places[0][rows], return_index=True)[1]]


def _started(constraints: Constraints, spaced: bool = False) -> Tin:
    if (tin := Tin.over_hull(constraints)) is None:
        raise CloudError("seen from above the points have no area: use the method surface")
    fixed = constraints.protected | tin.kept
    tin.start(constraints.required(constraints.tree.points * PLAN, fixed) if spaced else fixed)
    return tin


def _alone(run: Run, records: Array, hull: Array, job: Job) -> Request:
    """With those corners of the hull that are not among the records.

    The others are protected, and so are those of the outline.
    """
    rows = _rows_at(records, hull)
    lacking = ~np.isin(hull @ [1, 1j, 0], records["xyz"][rows] @ [1, 1j, 0])
    request = _request(run, records, hull[lacking], job)
    request.protected[rows] = request.protected[_rows_at(records, run.scratch.load("outline"))] = (
        True
    )
    return request


def _thin_alone(hull: Array, run: Run, tile: int, job: Job) -> dict[str, Any]:
    records = run.store.load(tile)
    own = np.flatnonzero(within(records["xyz"], run.store.layout.boxes[tile], 0))
    request = _alone(run, records, hull, job)
    request.totals.own = own
    constraints = Constraints.of(request)
    tolerance, tin = constraints.tolerance(), _started(constraints, spaced=True)
    tin.refine(tolerance, len(request.xyz))
    tin.polish(tolerance, len(request.xyz), _passes(run))
    KeptByTile(run).publish(
        tile, records[own], put_back(tin.kept, constraints.tree.order, job)[own]
    )
    return report_of(request)


def _insertion_keys(run: Run, hull: Array, given: Request) -> Array:
    records = np.zeros(len(given.xyz), run.store.dtype)
    records["xyz"] = given.xyz
    request = _alone(run, records, hull, given.job)
    request.protected[: len(records)] |= given.protected
    tin = _started(constraints := Constraints.of(request))
    tin.refine(0.0, most_ranked(given) + len(hull))
    merits = np.where(constraints.protected, np.inf, tin.heights.merits * tin.kept)
    return keys_by_merit(
        put_back(merits, constraints.tree.order, given.job)[: len(records)], given.hashes
    )


def _move(hull: Array, kept_by_tile: KeptByTile, run: Run, tile: int, job: Job) -> None:
    """Under a budget: the tile's own vertices move, with those of the others held still."""
    records = run.store.load_own(tile)
    kept = kept_by_tile.mask(tile, len(records))
    foreign = hull[~within(hull, run.store.layout.boxes[tile], 0)]
    request = _request(run, records, np.concatenate([kept_by_tile.kept_around(tile), foreign]), job)
    pinned, required = request.protected.copy(), request.protected
    pinned[_rows_at(records, run.scratch.load("outline"))] = True
    required[: len(records)] = kept
    constraints = Constraints.of(request)
    if (tin := Tin.over_hull(constraints)) is not None:
        order = constraints.tree.order
        tin.start(constraints.protected | tin.kept, pinned[order])
        tin.polish(0.0, int(tin.kept.sum()), _passes(run))
        moved = put_back(tin.kept, order, job)[: len(records)]
        kept = moved if moved.sum() == kept.sum() else kept  # a budget stays exact
    kept_by_tile.publish(tile, records, kept)


def _mend(
    hull: Array, tolerance: float, kept_by_tile: KeptByTile, tile: int, records: Array, job: Job
) -> Mended:
    run, kept = kept_by_tile.run, kept_by_tile.mask(tile, len(records))
    foreign = hull[~within(hull, run.store.layout.boxes[tile], 0)]
    others = np.concatenate([kept_by_tile.kept_around(tile), foreign])
    own, extent = records["xyz"][kept], np.array(bounds(records["xyz"].copy(), job))
    while True:
        known = np.concatenate([others, hull])
        circles = _circles(run, extent, np.concatenate([own, known]), job)
        if not len(more := _conflicts(kept_by_tile, tile, circles, known, job)):
            break
        others = np.concatenate([others, more])
    request = _request(run, records, others, job)
    request.protected[: len(records)] = kept
    tin = _started(constraints := Constraints.of(request))
    if np.isfinite(tolerance):
        tin.refine(tolerance, len(request.xyz))
    now, errors = (
        put_back(each, constraints.tree.order, job)[: len(records)]
        for each in (tin.kept, tin.errors)
    )
    now = now if np.isfinite(tolerance) else kept  # a budget stays exact
    # New points make new circles, which are still to be tried against the far tiles.
    return Mended(now, errors, circles if np.array_equal(now, kept) else None)


def _circles(run: Run, extent: Array, vertices: Array, job: Job) -> Discs:
    """Those through the corners of the triangles that lie over a box."""
    constraints = Constraints.of(_request(run, np.empty(0, run.store.dtype), vertices, job))
    a, b, c = (constraints.tree.points @ [1, 1j, 0])[_started(constraints).triangles.T]
    over = np.ones(len(a), np.bool_)
    for part, (low, high) in zip((np.real, np.imag), extent.T, strict=False):
        over &= np.minimum(np.minimum(part(a), part(b)), part(c)) <= high
        over &= np.maximum(np.maximum(part(a), part(b)), part(c)) >= low
    a, b, c = a[over], b[over], c[over]
    b, c = b - a, c - a
    with np.errstate(divide="ignore", invalid="ignore"):
        offsets = (abs(b) ** 2 * c - abs(c) ** 2 * b) / (2j * (b.conjugate() * c).imag)
    centres, radii = (a + offsets)[np.isfinite(offsets)], abs(offsets[np.isfinite(offsets)])
    return Discs(np.column_stack([centres.real, centres.imag, np.zeros(len(centres))]), radii)


def _conflicts(
    kept_by_tile: KeptByTile, tile: int, circles: Discs, known: Array, job: Job
) -> Array:
    """Far kept points that lie inside one of the circles."""
    layout, centres, radii = (
        kept_by_tile.run.store.layout,
        circles.centres,
        circles.radii * (1 - 1e-9),
    )

    def in_plan(other: int) -> Iterator[Array]:
        for each in kept_by_tile.kept_by(other):
            yield as_records({"xyz": each["xyz"] * PLAN, "z": each["xyz"][:, 2]})

    if not (found := beyond_halo(layout, tile, centres, radii, 1, in_plan, job)):
        return np.empty((0, 3))
    far = np.concatenate(found)
    far = far[~np.isin(far["xyz"] @ [1, 1j, 0], known @ [1, 1j, 0])]
    if not len(far):
        return np.empty((0, 3))
    tree = Tree.build(np.ascontiguousarray(far["xyz"]), job)
    nearest = k_nearest(tree, centres, 1, job)[:, 0]
    inside = np.linalg.norm(tree.points[nearest] - centres, axis=1) < radii
    far = far[tree.order[np.unique(nearest[inside])]]
    return np.column_stack([far["xyz"][:, :2], far["z"]])
