"""The checker passes small sound meshes, and names the fault in broken ones."""

import numpy as np
import pytest

from cloudsift.spatial.mesh import invariants
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.half_edges import NONE, HalfEdgeMesh
from cloudsift.spatial.mesh.invariants import BrokenMeshError
from cloudsift.spatial.mesh.orientation import _join
from cloudsift.spatial.mesh.stars import OPEN, Stars

FAN = [[0, 1, 2], [0, 2, 3], [0, 3, 4]]
FAN_TWINS = [NONE, NONE, 3, 2, NONE, 6, 5, NONE, NONE]
MOBIUS_STRIP = [[0, 1, 2], [1, 2, 3], [2, 3, 4], [0, 3, 4], [0, 1, 4]]


def joined(faces):
    mesh, refused = HalfEdgeMesh.empty(6), np.empty(len(faces), np.bool_)
    _join(np.array(faces, np.int32), mesh, refused)
    return mesh, np.flatnonzero(refused).tolist()


def elements_of(corners, vertices):
    return Elements.sorted(np.array(corners, np.int32), vertices)[0]


@pytest.mark.parametrize(
    ("faces", "refused"), [(FAN, []), ([*FAN, [0, 2, 5]], [3]), (MOBIUS_STRIP, [4])]
)
def test_a_face_that_would_break_the_mesh_is_refused(faces, refused):
    mesh, found = joined(faces)
    assert found == refused
    invariants.check_half_edge_mesh(mesh)


@pytest.mark.parametrize(
    ("table", "at", "value", "fault"),
    [
        ("corners", (2, 2), 6, "no vertex"),
        ("corners", 0, [0, 2, 1], "do not ascend"),
        ("corners", 2, [0, 2, 3], "face is repeated"),
        ("corners", 2, [0, 2, 5], "more than two faces"),
        ("twins", [2, 3], NONE, "disagree with the boundary"),
        ("twins", 2, 5, "not mutual"),
        ("twins", [2, 3, 5, 6], [6, 5, 3, 2], "different edges"),
        ("boundary_degrees", 5, 0, "boundary degree"),
        ("first_edge", 1, NONE, "not listed once"),
        ("edge_links", 1, (NONE, 5), "wrong ends"),
        ("edge_links", 1, (1, 2), "a list loops"),
        ("parents", 1, 2, "before its parent"),
        ("parents", 2, 2, "two components"),
        ("is_reversed", 2, True, "opposite orientations"),
    ],
)
def test_a_broken_half_edge_mesh_is_caught(table, at, value, fault):
    mesh, _ = joined(FAN)
    getattr(mesh, table)[at] = value
    with pytest.raises(BrokenMeshError, match=fault):
        invariants.check_half_edge_mesh(mesh)


@pytest.mark.parametrize(
    ("added", "fault"),
    [
        ([[0, 2, 5]], "more than two faces"),
        ([[0, 1, 5]], "opposite orientations"),
        ([[5, 1, 0]], "lowest corner"),
        ([[0, 2, 1], [5, 5, 5]], "repeated"),
        ([[4, 5, 5], [5, 5, 5]], "lone vertex"),
        ([[0, 2, 2], [5, 5, 5]], "wire is an edge of a face"),
        ([], "in no element"),
    ],
)
def test_broken_elements_are_caught(added, fault):
    invariants.check_elements(elements_of([*FAN, [4, 5, 5], [6, 6, 6]], 7))
    with pytest.raises(BrokenMeshError, match=fault):
        invariants.check_elements(elements_of(FAN + added, 6))


def test_unsorted_elements_are_caught():
    corners, starts = elements_of(FAN, 5)
    with pytest.raises(BrokenMeshError, match="not sorted"):
        invariants.check_elements(Elements(corners[::-1], starts))


@pytest.mark.parametrize(
    ("last", "fault"), [([NONE, 3, 4], "is gone"), ([0, 3, 3], "wire"), ([3, 0, 4], "directions")]
)
def test_broken_twins_are_caught(last, fault):
    invariants.check_twins(np.array(FAN), np.array(FAN_TWINS))
    with pytest.raises(BrokenMeshError, match=fault):
        invariants.check_twins(np.array([*FAN[:2], last]), np.array(FAN_TWINS))


@pytest.mark.parametrize(
    ("following", "fault"),
    [([NONE, NONE, NONE], "not listed once"), ([1, 0, NONE], "loop"), ([3, 2, NONE], "leads out")],
)
def test_broken_lists_of_points_are_caught(following, fault):
    first = np.array([0, NONE, 2])
    invariants.check_point_lists(first, np.array([1, NONE, NONE]))
    with pytest.raises(BrokenMeshError, match=fault):
        invariants.check_point_lists(first, np.array(following))


@pytest.mark.parametrize(
    ("table", "value", "fault"),
    [
        ("degrees", 2, "degree"),
        ("scan_points", NONE, "removed"),
        ("scan_points", 10, "share a scan point"),
        ("outgoing", 0, "starts elsewhere"),
    ],
)
def test_broken_tables_of_vertices_are_caught(table, value, fault):
    tables = {
        "scan_points": np.arange(10, 15),
        "outgoing": np.array([0, 1, 2, 5, 8]),
        "degrees": np.array([3, 1, 2, 2, 1]),
    }
    invariants.check_vertices(np.array(FAN), **tables)
    tables[table][1] = value
    with pytest.raises(BrokenMeshError, match=fault):
        invariants.check_vertices(np.array(FAN), **tables)


@pytest.mark.parametrize(
    ("slot", "value", "fault"),
    [(1, 4, "no vertex"), (1, 0, "own neighbour"), (1, 3, "twice"), (3, OPEN, "ends wrongly")],
)
def test_a_broken_star_is_caught(slot, value, fault):
    stars = Stars._empty(4)
    stars.one_rings[:] = OPEN
    stars.one_rings[0, :4] = 3, 1, 2, 3
    stars.ring_sizes[0] = 3
    invariants.check_stars(stars)
    stars.one_rings[0, slot] = value
    with pytest.raises(BrokenMeshError, match=fault):
        invariants.check_stars(stars)
