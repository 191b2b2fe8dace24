"""`surface` in tiles: one mesh, with the promises of the whole cloud's."""

import laspy
import numpy as np
import plyfile
import pytest
from scipy.spatial import cKDTree

import cloudsift
from clouds import DATA, needs_data, write_las
from cloudsift.core.job import Job
from cloudsift.quality.measures import Original
from cloudsift.result import Mesh
from cloudsift.running.tiles.surface import seams
from cloudsift.scenes import houses_and_trees, painted_wall, plain_with_pits
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.distances import ElementTree, distances_of
from cloudsift.spatial.mesh.elements import Elements, lowest_first
from cloudsift.spatial.mesh.interpolation import interpolate
from meshes import distances_to, elements_of, normals_of, side_uses, sides_of

FAR = np.array([5e5, 5e6, 0])


@pytest.fixture(scope="module")
def ground(tmp_path_factory):
    xyz = plain_with_pits(60_000, 3).xyz
    return write_las(
        tmp_path_factory.mktemp("ground") / "in.las", np.vstack([xyz, xyz[:500]]) + FAR
    )


@pytest.fixture
def thin(tmp_path):
    def run(source, **options):
        paths = tmp_path / "out.las", tmp_path / "mesh.ply"
        result = cloudsift.process(
            "thin", source, paths[0], mesh=paths[1], overwrite=True, **options
        )
        ply = plyfile.PlyData.read(paths[1], mmap=False)
        vertices = np.column_stack([ply["vertex"][axis] for axis in "xyz"])
        faces = np.array(ply["face"]["vertex_indices"].tolist(), np.int32).reshape(-1, 3)
        edges = np.column_stack([ply["edge"]["vertex1"], ply["edge"]["vertex2"]])
        kept = laspy.read(paths[0])
        assert np.array_equal(vertices, kept.xyz)
        return result, Mesh(vertices, faces, edges), kept

    return run


def matched(mesh, xyz):
    """By the kernels that tests/spatial holds to a plain reference."""
    tree = Tree.build(mesh.vertices, job := Job())
    corners = np.argsort(tree.order)[elements_of(mesh)]
    is_face = corners[:, 1] != corners[:, 2]
    corners[is_face] = lowest_first(corners[is_face])
    corners[~is_face] = np.sort(corners[~is_face, :2], axis=1)[:, [0, 1, 1]]
    elements = Elements.sorted(corners.astype(np.int32), len(tree.points))[0]
    return tree, elements, ElementTree.of(tree, elements, job).match(xyz, job)


def errors_of(mesh, xyz):
    return distances_of(matched(mesh, xyz)[2], Job())


def meshed_whole(xyz, vertices):
    """The mesher itself leaves a rare small hole, which is no crack between tiles."""
    original = Original.of(Tree.build(xyz, job := Job()), None, job)
    surface = original.surface_through(Tree.build(vertices, job), job)
    return Mesh(vertices, *surface.faces_and_edges(surface.tree.order))


def inner_open_sides(mesh):
    sides, uses = np.unique(np.sort(sides_of(mesh.faces), axis=1), axis=0, return_counts=True)
    plan = mesh.vertices[:, :2] - mesh.vertices[:, :2].min(axis=0)
    inset = np.minimum(plan, plan.max(axis=0) - plan).min(axis=1)
    return np.count_nonzero(inset[sides[uses == 1]].min(axis=1) > 2)


@pytest.mark.every_system
@pytest.mark.parametrize(
    ("tolerance", "size"), [pytest.param(0.03, 17, marks=pytest.mark.slow), (0.1, 31), (3, 25)]
)
def test_the_mesh_has_no_cracks_and_holds_the_tolerance(tolerance, size, ground, thin):
    result, mesh, _ = thin(ground, tolerance=tolerance, tile_size=size)
    errors = errors_of(mesh, xyz := laspy.read(ground).xyz)
    assert result.statistics["tiles"] > 3 and errors.max() <= tolerance
    assert result.statistics["error"]["max"] == pytest.approx(errors.max())
    assert result.statistics["error"]["rms"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-3)
    assert np.allclose(distances_to(mesh, xyz[::600]), errors[::600], atol=1e-5)
    assert side_uses(mesh.faces).max() == 2
    assert inner_open_sides(mesh) == inner_open_sides(meshed_whole(xyz, mesh.vertices)) < 10
    assert len(np.unique(sides_of(mesh.faces), axis=0)) == 3 * len(mesh.faces)
    assert normals_of(mesh)[:, 2].sum() > 0
    assert cloudsift.compare(xyz, mesh.vertices).statistics["error"]["max"] <= tolerance


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [1, seams.MOST_ROUNDS])
def test_the_tolerance_holds_in_trees_and_even_if_no_round_mends(
    rounds, thin, tmp_path, monkeypatch
):
    monkeypatch.setattr(seams, "MOST_ROUNDS", rounds)
    strays = np.random.default_rng(0).random((40, 3)) * [80, 80, 60]
    source = write_las(tmp_path / "in.las", np.vstack([houses_and_trees()[0], strays]) + FAR)
    result, mesh, _ = thin(source, tolerance=0.2, tile_size=16)
    assert (
        errors_of(mesh, laspy.read(source).xyz).max() <= result.statistics["error"]["max"] * 1.001
    )
    assert result.statistics["error"]["max"] <= 0.2 and side_uses(mesh.faces).max() == 2


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(
    ("name", "tolerance", "size"), [("rock_outcrop_rgb", 0.02, 5), ("gullies_ground", 0.3, 110)]
)
def test_a_real_scan_has_one_mesh_within_the_tolerance(name, tolerance, size, thin):
    source = DATA / "scenes" / f"{name}.laz"
    whole, tiled = (
        thin(source, tolerance=tolerance, **more)[1] for more in ({}, {"tile_size": size})
    )
    xyz = laspy.read(source).xyz
    assert errors_of(tiled, xyz).max() <= tolerance
    uses = [side_uses(each.faces) for each in (meshed_whole(xyz, tiled.vertices), tiled)]
    assert uses[1].max() == 2 and np.sum(uses[1] == 1) <= 1.02 * np.sum(uses[0] == 1)
    assert len(tiled.vertices) < 1.25 * len(whole.vertices)


def test_a_scan_that_thins_out_with_range_has_no_cracks(thin, tmp_path):
    random = np.random.default_rng(0)
    reach, angle = 2 * 30 ** random.random(80_000), random.random(80_000) * 2 * np.pi
    x, y = reach * np.cos(angle), reach * np.sin(angle)
    source = write_las(tmp_path / "in.las", np.column_stack([x, y, np.sin(x / 3) * np.cos(y / 4)]))
    whole, tiled = (thin(source, tolerance=0.03, **more)[1] for more in ({}, {"tile_size": 40}))
    assert errors_of(tiled, laspy.read(source).xyz).max() <= 0.03
    assert (side_uses(tiled.faces) == 1).sum() < 1.2 * (side_uses(whole.faces) == 1).sum()


@pytest.mark.slow
@pytest.mark.parametrize("keep", [600, 6000, 50_000, 60_400])
def test_a_budget_is_exact_and_nearly_as_good(keep, ground, thin):
    xyz = laspy.read(ground).xyz
    (whole, _, _), (tiled, mesh, _) = (
        thin(ground, keep=keep, **more) for more in ({}, {"tile_size": 31})
    )
    expected, found = whole.statistics["error"], tiled.statistics["error"]
    assert len(mesh.vertices) == tiled.kept_points == keep
    assert inner_open_sides(mesh) <= 1.1 * inner_open_sides(meshed_whole(xyz, mesh.vertices))
    assert found["max"] == pytest.approx(errors_of(mesh, xyz).max())
    assert (
        found["rms"] <= 1.2 * expected["rms"] + 1e-9
        and found["max"] <= 1.5 * expected["max"] + 1e-9
    )


def test_a_budget_goes_to_the_tiles_that_need_it(thin, tmp_path):
    x, y = np.random.default_rng(0).random((2, 60_000)) * [[120], [30]]
    source = write_las(
        tmp_path / "in.las", np.column_stack([x, y, (x < 30) * np.sin(x) * np.sin(y)])
    )
    whole, tiled = (thin(source, keep="4%", **more)[1] for more in ({}, {"tile_size": 30}))
    shares = [np.mean(each.vertices[:, 0] < 30) for each in (whole, tiled)]
    assert shares[0] > 0.6 and shares[1] == pytest.approx(shares[0], abs=0.12)
    with pytest.raises(cloudsift.CloudError, match="each tile has a point"):
        thin(source, keep=2, tile_size=30)


def test_colours_and_classes_are_held(thin, tmp_path):
    xyz, colours = painted_wall(30_000)
    las = laspy.read(write_las(tmp_path / "in.las", xyz * 40))
    las.red, las.green, las.blue = colours.T.astype(np.uint16) * 257
    las.classification = np.where(xyz[:, 0] + xyz[:, 1] > 0.9, 2, 6)
    las.write(tmp_path / "in.las")
    options = {"tolerance": 0.1, "hold": "color=60,Classification", "tile_size": 14}
    result, mesh, kept = thin(tmp_path / "in.las", **options)
    tree, elements, matches = matched(mesh, las.xyz)
    values = np.column_stack([kept.red, kept.green, kept.blue]).astype(np.float32)[tree.order] / 257
    largest = np.abs(
        interpolate(tree.points, elements, values, las.xyz, matches, Job()) - colours
    ).max()
    assert largest <= 60 and result.statistics["held"]["color"]["max"] == pytest.approx(
        largest, rel=1e-3
    )
    nearest = cKDTree(kept.xyz).query(las.xyz)[1]
    assert np.array_equal(np.asarray(kept.classification)[nearest], las.classification)
    bounds = [
        thin(tmp_path / "in.las", hold="color", **more)[0] for more in ({}, {"tile_size": 14})
    ]
    assert bounds[0].parameters["hold"] == bounds[1].parameters["hold"]


@pytest.mark.slow
def test_min_spacing_holds_across_borders(ground, thin):
    whole, tiled = (
        thin(ground, tolerance=0.02, min_spacing=0.5, **more) for more in ({}, {"tile_size": 21})
    )
    assert cKDTree(tiled[1].vertices).query(tiled[1].vertices, 2)[0][:, 1].min() >= 0.5
    beyond = [each[0].statistics["gave_way"]["tolerance"] for each in (whole, tiled)]
    assert beyond[1] == pytest.approx(beyond[0], rel=0.25)


def test_steering_and_dropping_strays(ground, thin, tmp_path):
    las = laspy.read(ground)
    las.z = np.asarray(las.z) + np.where(np.arange(len(las)) % 3000 == 700, 30, 0)
    las.intensity = np.where(np.asarray(las.y) - FAR[1] > 30, 900, 100)
    las.write(source := tmp_path / "in.las")
    options = {"tolerance": 0.2, "steer": "Intensity", "drop_isolated": True}
    (whole, _, _), (tiled, mesh, _) = (
        thin(source, **options, **more) for more in ({}, {"tile_size": 25})
    )
    name, on_ground = "isolated_points_left_out", np.asarray(las.z) < 20
    assert tiled.statistics[name] == whole.statistics[name]
    assert tiled.statistics[name] + np.count_nonzero(mesh.vertices[:, 2] > 20) == (~on_ground).sum()
    limits = np.where(las.intensity > 500, 0.05, 0.2)
    assert (errors_of(mesh, las.xyz) <= limits)[on_ground].all()


@pytest.mark.parametrize("options", [{"keep": "5%"}, {"method": "voxel", "mark": True}])
def test_the_report_has_the_whole_clouds_figures(options, ground, tmp_path):
    options = options | {"report": tmp_path / "r.html", "overwrite": True}
    whole, tiled = (
        cloudsift.process("thin", ground, tmp_path / "out.las", **options, **more).statistics[
            "comparison"
        ]
        for more in ({}, {"tile_size": 31})
    )
    for ours, theirs in ((tiled, whole), (tiled["uniform"], whole["uniform"])):
        assert ours["error"]["rms"] == pytest.approx(theirs["error"]["rms"], rel=0.1)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "of 60,500 points were" in page and page.count("<img") >= 8 and "out.las" in page


def test_tiles_that_would_be_nearly_all_halo_are_widened(tmp_path):
    scan = write_las(tmp_path / "scan.las", plain_with_pits(4000).xyz)
    result = cloudsift.process("thin", scan, tmp_path / "out.las", keep=400, tile_size=0.5)
    assert result.kept_points == 400 and 1 < result.statistics["tiles"] <= 9
    assert any("times as wide as tile_size" in note for note in result.notes)
