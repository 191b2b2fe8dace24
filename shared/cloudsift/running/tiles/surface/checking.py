"""The errors along the borders, measured to the elements that the tiles have really made."""

from dataclasses import replace

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.running.tiles.kept import KeptByTile
from cloudsift.running.tiles.surface.strips import Border, View, neighbours_of
from cloudsift.running.tiles.tile import Run, save_result
from cloudsift.spatial.mesh.distances import ElementTree
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.thinning.account import Account
from cloudsift.thinning.constraints import MARGIN
from cloudsift.thinning.meshing.errors import Matched

FAULT = 1.1


def drop_overlaps(run: Run, tile: int, _: Job) -> None:
    """No side may have three faces. Those of cores stay, then those of the earlier tile."""
    others, own = neighbours_of(run, tile), run.scratch.load(f"seam.{tile}")
    ahead = [run.scratch.load(f"collar.{each}") for each in (tile, *others)]
    ahead += [run.scratch.load(f"seam.{each}") for each in others if each < tile]
    is_face = own[:, 1] != own[:, 2]
    faces = np.concatenate([*(each[each[:, 1] != each[:, 2]] for each in ahead), own[is_face]])
    names, numbers = np.unique(faces, return_inverse=True)
    ends = np.sort([numbers.reshape(-1, 3), np.roll(numbers.reshape(-1, 3), 1, axis=1)], axis=0)
    sides = (ends[0] * len(names) + ends[1]).reshape(-1)
    order, is_third = np.argsort(sides, kind="stable"), np.zeros(len(sides), np.bool_)
    is_third[order[2:]] = sides[order[2:]] == sides[order[:-2]]
    stays = ~is_face
    stays[is_face] = ~is_third.reshape(-1, 3)[len(faces) - int(is_face.sum()) :].any(axis=1)
    run.scratch.save(f"fitted.{tile}", own[stays])


def check(view: View, run: Run, tile: int, turn: int) -> Account:
    """Keeps each point that is beyond the tolerance, as a lone vertex, while a budget lasts."""
    refiner, border, job = view.refiner, view.border, view.refiner.job
    if not (refiner.count and border.checked.any()):
        return Account()
    made = [run.scratch.load(f"fitted.{each}") for each in (tile, *neighbours_of(run, tile))]
    corners = _positions(view, np.concatenate([run.scratch.load(f"collar.{tile}"), *made]))
    view.allow(np.flatnonzero(border.checked), run, tile, turn)
    matched, limit = _matched(view, corners), border.tolerance
    if border.spare is not None:
        # What is added here is meshed next, and would crack the core's rim. So it must be a real
        # fault: an error in shape above the largest that the tile had alone.
        refiner.hold_shape_only()
        limit *= FAULT
    while (left := None if border.spare is None else border.spare - len(view.added())) != 0:
        if not len(refiner.add_beyond(matched, MARGIN * limit, limit, left)):
            break
        matched = _matched(view, corners)
    tolerance = limit if border.spare is None else 0.0
    own = matched._replace(points=matched.points[view.own], matches=matched.matches[view.own])
    strip = replace(border.strip, held=view.held)  # estimates need the values of all vertices
    account = strip.account(own, border.checked, border.copies, border.held, tolerance, job)
    account.counts["kept"] = len(view.added())
    return account


def write_result(kept_by_tile: KeptByTile, run: Run, tile: int, _: Job) -> None:
    if len(added := kept_by_tile.load("added", tile)):
        border: Border = run.scratch.load(f"border.{tile}")
        result = np.load(run.scratch.folder / f"result-{tile}")
        result["kept"][np.searchsorted(result["index"], border.strip.index[added])] = True
        save_result(run, tile, result["index"], {"kept": result["kept"]})


def _positions(view: View, elements: Array) -> Array:
    """In the view's tree, of those elements that it sees whole."""
    vertices = np.flatnonzero(view.refiner.kept)
    vertices = vertices[np.argsort(view.index[vertices])]
    found = vertices[np.searchsorted(view.index[vertices], elements).clip(0, len(vertices) - 1)]
    return found[(view.index[found] == elements).all(axis=1)]


def _matched(view: View, corners: Array) -> Matched:
    refiner, job = view.refiner, view.refiner.job
    anchors = np.flatnonzero(refiner.kept).astype(np.int32)
    tree, corners = refiner.tree.subset(anchors, job), np.searchsorted(anchors, corners)
    lone = np.flatnonzero(np.bincount(corners.ravel(), minlength=len(anchors)) == 0)
    table = np.concatenate([corners, np.repeat(lone, 3).reshape(-1, 3)], dtype=np.int32)
    elements, points = Elements.sorted(table, len(anchors))[0], refiner.tree.points
    matches = ElementTree.of(tree, elements, job).match(points, job)
    return Matched(tree, anchors, elements, slice(None), points, matches)
