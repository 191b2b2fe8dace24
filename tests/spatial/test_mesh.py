"""The kernels that build and measure a mesh, each against a plain twin."""

import numba
import numpy as np
import pytest
from scipy.spatial import Delaunay, HalfspaceIntersection, cKDTree

from cloudsift.spatial.geometry.scan_model import Planes, ScanModel
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.conductors.seeds import may_be_seeds
from cloudsift.spatial.mesh.distances import distances_of, rows_of
from cloudsift.spatial.mesh.interpolation import interpolate
from cloudsift.spatial.mesh.queue import rank_of
from cloudsift.spatial.mesh.raster import visible_elements
from cloudsift.spatial.mesh.scan import LINE, NEIGHBOURS, Scan, Traits
from cloudsift.spatial.mesh.stars import LONGEST_RING, OPEN
from cloudsift.spatial.mesh.support import Probe, _find_support
from cloudsift.spatial.mesh.updating import UpdatingMesh
from meshes import ground_with_bush, nearest_on, side_uses, sides_of

pytestmark = pytest.mark.usefixtures("checked_meshes")
seeds = pytest.mark.parametrize("seed", range(3))


def meshed(xyz, share, job, seed=0):
    tree = Tree.build(xyz, job)
    mesh, kept = UpdatingMesh(tree, job), np.random.default_rng(seed).random(len(xyz)) < share
    mesh.follow(kept)
    return tree, mesh, kept


def as_set(faces):
    return set(map(tuple, np.sort(faces, axis=1).tolist()))


def test_the_scans_traits_match_an_svd(job):
    tree = Tree.build(ground_with_bush(0), job)
    near = tree.points[cKDTree(tree.points).query(tree.points, NEIGHBOURS)[1]]
    _, spreads, axes = np.linalg.svd(near - near.mean(axis=1, keepdims=True))
    traits, model = Scan.of(tree, job).traits, ScanModel.of(tree, job)
    is_shared = ~Traits._from_stations(model, job)[1] & ~may_be_seeds(tree.points, job)
    is_own = ~is_shared & (model.at(model.scales) == 0)
    assert is_shared.mean() > 0.3 and is_own.mean() > 0.1
    cosines = np.abs((traits.normals * axes[:, 2]).sum(1))
    assert np.allclose(cosines[is_own], 1, atol=1e-4)
    assert np.allclose(traits.roundness[is_own], (spreads[:, 2] / spreads[:, 1])[is_own], atol=1e-4)
    # What a point takes from its station is much what its own neighbours would give.
    assert np.percentile(cosines[is_shared], 5) > 0.98
    widths = spreads[is_shared, 1] / NEIGHBOURS**0.5
    assert np.median(traits.support_radii[is_shared] / widths) == pytest.approx(4, rel=0.1)


def test_offsets_from_the_stations_planes_match_plain_arithmetic(job):
    model = ScanModel.of(Tree.build(ground_with_bush(0), job), job)
    planes = Planes._make(map(model.at, model.planes))
    away = model.points - planes.points
    offsets, distances = model.offsets()
    assert np.allclose(offsets, np.abs((away * planes.normals).sum(1) - planes.heights), atol=1e-6)
    assert np.allclose(distances, np.linalg.norm(away, axis=1), atol=1e-6)


@seeds
def test_a_star_is_the_voronoi_cell_in_its_plane(seed, job):
    draft = meshed(ground_with_bush(seed), 0.1, job)[1].draft
    points, stars, compared = draft.tree.points, draft.stars, 0
    joined = np.flatnonzero(~draft.vertices.traits.is_lone)
    assert not np.delete(stars.ring_sizes, joined).any() and len(joined) < 0.9 * len(points)
    for vertex in joined:
        ring = stars.one_rings[vertex, : stars.ring_sizes[vertex]]
        if OPEN in ring or len(ring) == LONGEST_RING:
            continue
        others = joined[joined != vertex]
        offsets = points[others] - points[vertex]
        axes = np.column_stack([stars.planes.u_axes[vertex], stars.planes.v_axes[vertex]])
        lines = np.column_stack([offsets @ axes, -(offsets**2).sum(1) / 2])
        cell = HalfspaceIntersection(lines, np.zeros(2)).dual_facets
        compared += 1
        assert as_set(others[np.array(cell)]) == as_set(np.column_stack([ring, np.roll(ring, 1)]))
    assert compared > 0.85 * len(joined)


@seeds
def test_on_a_plane_the_draft_is_the_delaunay_triangulation(seed, job):
    xyz = np.random.default_rng(seed).random((20_000, 3)) * [1, 1, 0]
    draft = meshed(xyz, 0.05, job)[1].draft
    points, plain = draft.tree.points, Delaunay(draft.tree.points[:, :2]).simplices
    # Slivers along the outline are mended in, and need not be Delaunay.
    inner = (np.abs(points[:, :2] - 0.5) < 0.47).all(axis=1)
    ours, theirs = (faces[inner[faces].all(axis=1)] for faces in (draft.elements.corners, plain))
    assert as_set(ours) == as_set(theirs)


def test_rounding_flips_no_edge(job):
    mesh = meshed(ground_with_bush(0), 1, job)[1]
    assert not len(mesh.draft.flips(mesh.support.scan, mesh.matches(), 0.0, job).half_edges)


def test_a_raster_is_meshed_without_a_hole(job):
    xyz = np.stack(np.meshgrid(range(40), range(40), [0]), axis=-1).reshape(-1, 3) * 0.1 + 5e5
    faces = meshed(xyz, 1, job)[1].draft.elements.corners
    assert len(faces) == 2 * 39**2 and np.count_nonzero(side_uses(faces) == 1) == 4 * 39


def test_the_search_for_a_scanned_point_matches_trying_all(job):
    tree, mesh, _ = meshed(ground_with_bush(0), 0.1, job)
    random, scan, answers = np.random.default_rng(0), mesh.support.scan, []
    on_surface = (scan.traits.support_radii >= LINE * scan.traits.wire_radii) & ~scan.traits.is_lone
    for place in random.random((400, 3)) * [20, 20, 2]:
        axis = random.normal(size=3)
        axis /= np.linalg.norm(axis)
        off = np.abs((tree.points - place) @ axis)
        beside = np.sqrt(((tree.points - place) ** 2).sum(1) - off**2)
        expected = (
            (beside <= np.minimum(0.6, scan.traits.support_radii)) & (off <= 1) & on_surface
        ).any()
        leaf = int(random.choice(scan.leaves))
        answers.append(search(mesh.support, leaf, tuple(place), tuple(axis)) >= 0)
        assert answers[-1] == expected
    assert 0.1 < np.mean(answers) < 0.9


@numba.njit
def search(support, leaf, place, axis):
    return _find_support(support.scan, support.stack, leaf, Probe(place, axis, False, 0.6, 1.0))


@seeds
@pytest.mark.parametrize("share", [0.003, 0.1])
def test_distances_and_interpolation_match_trying_every_element(seed, share, job):
    wire = np.linspace([0, 0, 6], [20, 20, 7], 300)
    tree, mesh, _ = meshed(np.vstack([ground_with_bush(seed, 3000), wire]) + 5e6, share, job, seed)
    surface = mesh.finished()
    vertices, corners = surface.tree.points, surface.elements.corners
    expected, rows, weights = nearest_on(tree.points, vertices, corners)
    assert np.allclose(distances_of(surface.matches, job), expected, rtol=1e-6, atol=1e-8)
    values = np.random.default_rng(0).random((len(vertices), 2), np.float32)
    found = interpolate(vertices, surface.elements, values, tree.points, surface.matches, job)
    assert np.allclose(found, np.einsum("pk,pkc->pc", weights, values[corners[rows]]), atol=1e-4)


def test_ranks_go_by_kind_and_then_by_cost():
    rank = numba.njit(lambda kind, cost: rank_of(kind, cost))
    costs = [1e-300, 1e-12, 1e-3, 1.0, 1.1, 1.9, 1e12, 1e300]
    assert (np.diff([rank(kind, cost) for kind in (0, 3, 6) for cost in costs]) > 0).all()


@seeds
@pytest.mark.parametrize("share", [0.02, 0.2, 1])
def test_the_mesh_is_edge_manifold_and_consistently_oriented(seed, share, job):
    mesh = meshed(ground_with_bush(seed), share, job, seed)[1]
    for elements in (mesh.draft.elements, mesh.finished().elements):
        half_edges = sides_of(elements.corners[elements.is_face])
        assert len(np.unique(half_edges, axis=0)) == len(half_edges)
    flat, twins = sides_of(mesh.draft.elements.corners), mesh.draft.twins
    assert np.array_equal(flat[twins >= 0], flat[twins[twins >= 0], ::-1])


@seeds
def test_flips_lower_the_error_and_the_worst_do_not_depend_on_the_rest(seed, job):
    tree, mesh, _ = meshed(ground_with_bush(seed), 0.05, job, seed)
    scan, matches = mesh.support.scan, mesh.matches()
    counted = ~scan.traits.in_scatter
    before, after = (
        distances_of(each, job)[counted] for each in (matches, mesh.finished().matches)
    )
    assert after.max() <= before.max() and np.median(after) < 0.95 * np.median(before)
    every, worst = (mesh.draft.flips(scan, matches, above, job) for above in (0.0, 0.1))
    assert 0 < len(worst.half_edges) < len(every.half_edges)
    assert np.array_equal(worst.half_edges, every.half_edges[: len(worst.half_edges)])
    flipped = every.applied_to(mesh.draft.elements)
    for faces, error in zip(every.half_edges[:20] // 3, every.errors, strict=False):
        points = tree.points[np.isin(rows_of(matches), faces) & counted]
        new = flipped[0].corners[np.isin(flipped[1], faces)]
        assert nearest_on(points, mesh.draft.tree.points, new)[0].max() == pytest.approx(error**0.5)


@seeds
def test_an_updated_mesh_equals_one_built_afresh(seed, job):
    tree, mesh, kept = meshed(ground_with_bush(seed, 20_000), 0.1, job, seed)
    for changes in (1, 10, 100):
        mesh.matches()
        random = np.random.default_rng(changes)
        kept[random.choice(np.flatnonzero(kept), changes // 2)] = False
        kept[random.integers(len(kept), size=changes)] = True
        mesh.follow(kept)
        (fresh := UpdatingMesh(tree, job)).follow(kept)
        assert np.array_equal(mesh.draft.elements.corners, fresh.draft.elements.corners)
        assert np.array_equal(mesh.matches(), fresh.matches())


def test_each_pixel_shows_the_nearest_face(job):
    screen = np.random.default_rng(0).random((30, 3)) * 60 - 10
    faces = np.arange(30, dtype=np.int32).reshape(10, 3)
    pixels = np.dstack([*np.indices((30, 40))[::-1] + 0.5, np.ones((30, 40))])
    corners = np.concatenate([screen[faces][:, :, :2], np.ones((10, 3, 1))], axis=2)
    weights = np.einsum("rcj,fjk->rcfk", pixels, np.linalg.inv(corners))
    nearness = np.where((weights >= 0).all(3), (weights * screen[faces][:, :, 2]).sum(3), -np.inf)
    expected = np.where(np.isfinite(nearness.max(2)), nearness.argmax(2), -1)
    assert np.array_equal(visible_elements(screen, faces, (30, 40), job), expected)
