"""The conductors of a power line stay chains of edges, and scan lines keep their faces."""

import laspy
import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

import cloudsift
from clouds import sorted_rows
from cloudsift.core.job import Job
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.scan import Traits
from meshes import distances_to, normals_of

pytestmark = pytest.mark.usefixtures("checked_meshes")

GROUND = -1
TURN = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]])


def power_line(spacing=0.2, gap=1.2, even=False, stacked=False, wires=4):
    """Sagging conductors over 80 of ground, and the one that each point is on."""
    random = np.random.default_rng(0)
    count = int(80 / spacing)
    wire = np.repeat(np.arange(wires), count)
    x = np.tile(np.arange(count), wires) * spacing if even else random.uniform(0, 80, len(wire))
    y, z = 8 + wire * gap * (not stacked), 10 + (x - 40) ** 2 / 800 + wire * gap * stacked
    xyz = np.vstack([np.column_stack([x, y, z]), random.random((5000, 3)) * [80, 25, 0]])
    xyz += random.normal(0, 0.02, xyz.shape)
    return xyz @ TURN, np.append(wire, np.full(5000, GROUND))


def scan_lines(count, gap, length, spacing=0.2):
    x, y = np.mgrid[0:length:spacing, 0:count].reshape(2, -1)
    xyz = np.column_stack([x, y * gap, 0 * x])
    return xyz + np.random.default_rng(0).normal(0, 0.01, xyz.shape)


def check_chains(xyz, wire, vertices, faces, edges):
    on = wire[cKDTree(xyz).query(vertices)[1]]
    assert (on[faces] == GROUND).all()
    assert (on[edges[:, 0]] == on[edges[:, 1]]).all()
    graph = coo_matrix((np.ones(len(edges)), edges.T), shape=(len(vertices),) * 2)
    assert len(set(connected_components(graph)[1][on != GROUND])) == wire.max() + 1
    assert np.bincount(edges.ravel(), minlength=len(on))[on != GROUND].max() == 2
    return np.count_nonzero(on != GROUND)


@pytest.mark.slow
@pytest.mark.parametrize("stacked", [False, True])
@pytest.mark.parametrize("even", [False, True])
@pytest.mark.parametrize(("spacing", "gap"), [(0.05, 0.5), (0.2, 1.2), (0.4, 0.5), (0.5, 3)])
def test_conductors_are_chains_of_few_points(spacing, gap, even, stacked):
    xyz, wire = power_line(spacing, gap, even, stacked)
    mesh = cloudsift.thin(xyz, tolerance=0.1).outputs["mesh"]
    assert check_chains(xyz, wire, mesh.vertices, mesh.faces, mesh.edges) < 220
    assert distances_to(mesh, xyz[wire != GROUND]).max() <= 0.1


@pytest.mark.parametrize("wires", [1, 2, 8])
def test_close_conductors_are_not_taken_for_one(wires):
    xyz, wire = power_line(0.45, 0.5, even=True, wires=wires)
    mesh = cloudsift.thin(xyz, tolerance=0.1).outputs["mesh"]
    check_chains(xyz, wire, mesh.vertices, mesh.faces, mesh.edges)


@pytest.mark.parametrize("options", [{}, {"keep": "3%"}, {"tolerance": 0.1, "confidence": "95%"}])
def test_conductors_are_chains_whatever_is_asked_for(options):
    xyz, wire = power_line()
    mesh = cloudsift.thin(xyz, **options).outputs["mesh"]
    check_chains(xyz, wire, mesh.vertices, mesh.faces, mesh.edges)


def test_chains_run_on_through_tiles(tmp_path, cli):
    xyz, wire = power_line()
    cloud = laspy.create(point_format=0)
    cloud.header.scales = [0.001] * 3
    cloud.xyz = xyz
    cloud.write(tmp_path / "in.las")
    options = "--tolerance", "0.1", "--tile-size", "35", "--mesh", tmp_path / "mesh.obj"
    cli("thin", tmp_path / "in.las", tmp_path / "out.las", *options)
    rows = [line.split() for line in (tmp_path / "mesh.obj").read_text().splitlines()]
    vertices, faces, edges = ([row[1:4] for row in rows if row[:1] == [key]] for key in "vfl")
    mesh = np.array(vertices, float), np.array(faces, int) - 1, np.array(edges, int) - 1
    check_chains(xyz, wire, *mesh)


def test_order_and_threads_change_nothing_and_compare_agrees():
    xyz, _ = power_line()
    result = cloudsift.thin(xyz, tolerance=0.1, threads=1)
    shuffled = np.random.default_rng(1).permutation(xyz)
    again = shuffled[cloudsift.thin(shuffled, tolerance=0.1, threads=3).indices]
    assert np.array_equal(sorted_rows(xyz[result.indices]), sorted_rows(again))
    errors = cloudsift.compare(xyz, again).fields["SurfaceError"]
    assert errors.max() == result.statistics["error"]["max"]


@pytest.mark.parametrize(
    ("lines", "area"),
    [
        pytest.param(scan_lines(40, 0.6, 40), 39 * 0.6 * 40, id="ground"),
        pytest.param(scan_lines(5, 0.6, 80), 4 * 0.6 * 80, id="few survey lines"),
        pytest.param(scan_lines(8, 0.6, 40)[:, [0, 2, 1]], 7 * 0.6 * 40, id="wall"),
    ],
)
def test_scan_lines_keep_their_faces(lines, area):
    mesh = cloudsift.thin(lines @ TURN, tolerance=0.1).outputs["mesh"]
    assert np.linalg.norm(normals_of(mesh), axis=1).sum() / 2 > 0.95 * area


@pytest.mark.parametrize(("count", "length"), [(8, 8), (20, 70)])
def test_scan_lines_on_a_roof_are_no_conductors(count, length):
    roof = scan_lines(count, 0.6, length) + [5, 5, 6]
    xyz = np.vstack([roof, scan_lines(40, 0.6, 80)]) @ TURN
    job = Job(1)
    assert not Traits.of(Tree.build(xyz, job), job).on_conductor.any()
