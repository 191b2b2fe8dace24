"""`surface` on its mesh: the guarantee, a sound mesh, the default, and held attributes."""

import json
import runpy

import laspy
import numpy as np
import pytest
from plyfile import PlyData
from scipy.spatial import cKDTree

import cloudsift
import meshes
from clouds import DATA, awkward, cube, needs_data, noisy_plane, sorted_rows, write_las
from cloudsift.result import Mesh
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.distances import distances_of
from cloudsift.thinning.meshing import mending
from cloudsift.thinning.meshing.polishing import Rules
from cloudsift.thinning.meshing.refiner import MeshRefiner
from cloudsift.thinning.meshing.refining import grow
from meshes import distances_to, ground_with_bush, interpolated, normals_of, side_uses, street

pytestmark = pytest.mark.usefixtures("checked_meshes")
seeds = pytest.mark.parametrize("seed", range(3))


@seeds
@pytest.mark.parametrize("tolerance", [0.06, 0.4])
def test_every_point_is_within_the_tolerance_of_the_mesh(seed, tolerance):
    xyz = ground_with_bush(seed, 2500) + 5e6
    result = cloudsift.thin(xyz, tolerance=tolerance)
    mesh = result.outputs["mesh"]
    errors = distances_to(mesh, xyz)
    assert np.array_equal(mesh.vertices, xyz[result.indices])
    assert errors.max() <= tolerance and side_uses(mesh.faces).max() == 2
    compared = cloudsift.compare(xyz, mesh.vertices[::-1]).fields["SurfaceError"]
    assert np.allclose(compared, errors, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"hold": "Z=0.02"}])
def test_mending_in_parts_holds_the_tolerance(options, monkeypatch):
    parts, part = [], MeshRefiner.part
    monkeypatch.setattr(mending, "FEWEST_POINTS", 0)

    def recorded_part(*given):
        parts.append(part(*given))
        return parts[-1]

    monkeypatch.setattr(MeshRefiner, "part", recorded_part)
    xyz = ground_with_bush(0, 30_000)
    kept = xyz[cloudsift.thin(xyz, tolerance=0.04, **options).indices]
    assert parts and cloudsift.compare(xyz, kept).statistics["error"]["max"] <= 0.04


@pytest.mark.parametrize("seed", range(20))
def test_a_profile_keeps_its_gullies(seed):
    xyz = meshes.profile(seed)
    kept = xyz[cloudsift.thin(xyz, tolerance=0.05).indices]
    assert len(kept) < 80
    assert meshes.to_segments(xyz, kept[:-1], kept[1:])[0].min(axis=1).max() <= 0.05


def test_a_street_keeps_its_outlines_and_wire_and_little_else():
    mesh = cloudsift.thin(street()[0], tolerance=0.02).outputs["mesh"]
    x, y, z = mesh.vertices.T
    assert (
        len(x) < 500
        and np.count_nonzero((np.abs(x - 5) < 4.5) & (np.abs(y - 2.5) < 2) & (z < 1)) < 20
    )
    windows = np.array([[2.5, 6, 2.12], [7.5, 6, 2.12]])
    assert distances_to(mesh, windows).min() > 0.5
    assert np.ptp(mesh.vertices[mesh.edges], axis=1)[:, 0].sum() > 5
    assert np.linalg.norm(normals_of(mesh), axis=1).sum() / 2 == pytest.approx(96, rel=0.03)


def test_ground_faces_up_and_a_solid_outward(pits):
    ground = cloudsift.thin(pits.xyz, tolerance=0.1).outputs["mesh"]
    assert (
        np.average(normals_of(ground)[:, 2] > 0, weights=np.abs(normals_of(ground)[:, 2])) > 0.999
    )
    assert np.mean(side_uses(ground.faces) == 1) < 0.03
    sphere = np.random.default_rng(0).normal(size=(20_000, 3))
    solid = cloudsift.thin(sphere / np.linalg.norm(sphere, axis=1)[:, None], keep=500).outputs[
        "mesh"
    ]
    assert ((normals_of(solid) * solid.vertices[solid.faces[:, 0]]).sum(1) > 0).all()
    assert set(side_uses(solid.faces)) == {2}
    assert np.allclose(solid.normals(), solid.vertices, atol=0.1)


def test_a_spike_joins_the_faces_and_a_stray_stands_alone():
    xyz = np.vstack([[[3, 3, 0.15], [3, 4, 30]], noisy_plane(20_000)])
    result = cloudsift.thin(xyz, tolerance=0.02)
    assert result.indices[:2].tolist() == [0, 1]
    assert 0 in result.outputs["mesh"].faces and 1 not in result.outputs["mesh"].faces


def test_the_invariants_hold_after_every_stage(checked_meshes):
    wire = np.linspace([0, 0, 6], [20, 20, 7], 300)
    xyz = np.vstack([ground_with_bush(0), wire])
    cloudsift.thin(xyz, tolerance=0.06)
    cloudsift.thin(xyz, keep="10%")
    assert len(checked_meshes) == 9 and min(checked_meshes.values()) > 0


def test_passes_save_points(pits):
    greedy, polished = (cloudsift.thin(pits.xyz, tolerance=0.08, passes=each) for each in (0, 2))
    assert polished.kept_points < 0.8 * greedy.kept_points


def test_the_polisher_knows_its_own_mesh_and_lowers_its_error(pits, job):
    tree = Tree.build(pits.xyz[:6000], job)
    refiner = MeshRefiner(tree, np.zeros(6000, bool), np.ones(6000, np.float32), 0.0, job)
    refiner.start()
    grow(refiner, 400)
    polisher, start = refiner.polisher((1.0, 0.0, 0.0))

    def squares():
        corners = polisher._mesh.corners
        corners = polisher.scan_point_of_vertex[corners[corners[:, 0] >= 0]]
        return np.sum(meshes.nearest_on(tree.points, tree.points, corners)[0] ** 2)

    before = squares()
    assert before == pytest.approx(np.sum(distances_of(start.matches, job) ** 2), rel=1e-4)
    polisher.sweep(Rules(1.0, 8, np.inf, -np.inf, 0.0), polisher.changed)
    assert squares() < 0.8 * before
    polisher.sweep(Rules(1.0, 0, np.inf, -np.inf, 0.0), np.ones(400, bool))
    judged = np.flatnonzero(np.isfinite(polisher.removal_costs))
    vertex = judged[np.argsort(polisher.removal_costs[judged])[len(judged) // 2]]
    before, cost = squares(), polisher.removal_costs[vertex]
    polisher.sweep(Rules(1.0, 0, np.inf, np.inf, 0.0), np.arange(400) == vertex)
    assert polisher.scan_point_of_vertex[vertex] < 0
    assert squares() - before == pytest.approx(cost, rel=0.15)


@pytest.mark.parametrize("noise", [0, 0.003])
def test_the_default_leaves_noise_alone_and_is_even(noise):
    dispersions = []
    for seed in range(3):  # sixteen cells give only a rough variance
        result = cloudsift.thin(xyz := noisy_plane(40_000, seed, noise))
        kept = xyz[result.indices]
        cells = np.histogram2d(*kept[:, :2].T, 4, [(1, 9), (1, 9)])[0]
        dispersions.append(cells.var() / cells.mean())
        assert result.kept_points < 0.02 * len(xyz)
        assert cKDTree(kept).query(xyz)[0].max() <= result.parameters["max_spacing"]
    assert np.mean(dispersions) < 0.8  # a random sample has 1
    assert "max_spacing" not in cloudsift.thin(xyz, tolerance=0.02).parameters


@pytest.mark.parametrize("method", ["surface", "terrain"])
def test_duplicates_and_rows_at_the_origin_sway_no_default(method, pits):
    xyz = pits.xyz - [25, 25, 3]
    clean = cloudsift.thin(xyz, method)
    for extra in (np.zeros((50_000, 3)), xyz):
        other = cloudsift.thin(np.vstack([xyz, extra]), method)
        for name in {"tolerance", "max_spacing"} & {*clean.parameters}:
            assert other.parameters[name] == pytest.approx(clean.parameters[name], rel=0.01)
        assert other.kept_points == pytest.approx(clean.kept_points, rel=0.06)


@pytest.mark.parametrize("depth", [1, 257])
def test_held_colour_is_within_its_bound_and_keeps_the_dashes(depth):
    xyz, grey = street()
    colours = np.repeat(grey[:, None] * depth, 3, axis=1)
    result = cloudsift.thin(xyz, tolerance=0.02, hold="colour=12", colors=colours)
    mesh, near_paint = result.outputs["mesh"], np.flatnonzero(np.abs(xyz[:, 1] - 3) < 0.15)[:1500]
    assert (
        np.abs(interpolated(mesh, mesh.colors[:, 0], xyz[near_paint]) - grey[near_paint]).max()
        <= 12
    )
    found = cloudsift.compare(xyz, mesh.vertices, colors=colours).statistics
    assert found["color_error"] == pytest.approx(result.statistics["held"]["color"])
    assert found["color_error"]["max"] <= 12 and found["error"]["max"] <= 0.02
    assert result.kept_points < 0.04 * len(xyz) and not result.notes


def test_a_bare_name_takes_its_bound_from_the_noise_and_repeats():
    xyz, random = noisy_plane(20_000), np.random.default_rng(1)
    intensity = 1000 + 900 * (xyz[:, 0] > 3) + random.normal(0, 20, len(xyz))
    result = cloudsift.thin(xyz, hold="intensity", intensity=intensity)
    name, bound = result.parameters["hold"][0].split("=")
    assert name == "Intensity" and 90 < float(bound) < 140 and result.kept_points < 0.06 * len(xyz)
    assert result.statistics["held"]["Intensity"]["max"] <= float(bound)
    again = cloudsift.thin(xyz, intensity=intensity, **result.parameters)
    assert np.array_equal(again.indices, result.indices)


def test_classes_are_held_as_labels():
    xyz = noisy_plane(20_000)
    classes = np.select([xyz[:, 0] < 2, np.hypot(*(xyz[:, :2] - 4).T) < 1], [11, 6], 2)
    result = cloudsift.thin(xyz, tolerance=0.02, hold="classes", classification=classes)
    nearest = result.indices[cKDTree(xyz[result.indices]).query(xyz)[1]]
    assert np.array_equal(classes[nearest], classes) and result.kept_points < 0.03 * len(xyz)
    assert result.statistics["held"] == {"Classification": {"wrong_points": 0}}


def test_under_a_budget_colour_and_shape_both_beat_uniform_sampling(pits):
    stripes = 128 + 100 * np.tanh(4 * np.sin(pits.xyz[:, :1] / 3))
    colours = np.repeat(stripes, 3, axis=1)
    result = cloudsift.thin(pits.xyz, keep="5%", hold="color", colors=colours)
    found = cloudsift.compare(pits.xyz, pits.xyz[result.indices], colors=colours, uniform=True)
    assert result.kept_points == 2000 and result.parameters["hold"] == ["color"]
    for name in ("error", "color_error"):
        assert found.statistics[name]["rms"] < 0.7 * found.statistics["uniform"][name]["rms"]
    bounded = cloudsift.thin(pits.xyz, keep="15%", hold={"color": 15}, colors=colours)
    assert bounded.kept_points == 6000 and bounded.statistics["held"]["color"]["max"] <= 15
    short = cloudsift.thin(pits.xyz, keep=200, hold="color=3", colors=colours)
    assert short.kept_points == 200 and "option hold, because the option keep" in short.notes[0]


def test_holding_ignores_point_order_and_says_what_duplicates_prevent():
    xyz, random = awkward(0), np.random.default_rng(0)
    values = xyz[:, 0] ** 2 + 50 * (np.arange(len(xyz)) % 6000 == 0) * (np.arange(len(xyz)) > 0)
    shuffle = random.permutation(len(xyz))
    first = cloudsift.thin(xyz, hold="v=2", attributes={"v": values})
    second = cloudsift.thin(xyz[shuffle], hold="v=2", attributes={"v": values[shuffle]})
    assert np.array_equal(
        sorted_rows(xyz[first.indices]), sorted_rows(xyz[shuffle][second.indices])
    )
    assert first.statistics["gave_way"] == {"hold": 1} and "at one place" in first.notes[-1]


def test_missing_values_are_said_to_be():
    xyz = noisy_plane(3000)
    result = cloudsift.thin(xyz, hold="v", attributes={"v": np.where(xyz[:, 0] < 1, np.nan, 5)})
    assert "have no v" in result.notes[0] and result.statistics["held"]["v"]["max"] == 0


@pytest.mark.parametrize(
    ("hold", "message"),
    [
        ("color", "has no colour"),
        ("Intensty", "did you mean 'Intensity'"),
        ("Intensity=0", "above 0"),
        ("Intensity=much", "Intensity=12"),
        ("Classification=1", "takes no bound"),
        ("intensity,Intensity=3", "twice"),
    ],
)
def test_a_bad_hold_names_its_cause(hold, message):
    values = np.ones(100, int)
    with pytest.raises(cloudsift.CloudsiftError, match=message):
        cloudsift.thin(noisy_plane(100), hold=hold, intensity=values, classification=values)


@pytest.mark.parametrize("flags", [(), ("--mark",), ("--protect", 7)])
def test_the_mesh_is_written_as_ply_and_obj(flags, tmp_path, cli):
    xyz = np.vstack([cube(8000)[0], np.linspace([0, 0, 2], [1, 1, 2.5], 200)]) + [5e5, 5e6, 0]
    las = laspy.read(write_las(tmp_path / "in.laz", xyz, crs="EPSG:32633"))
    las.classification[::500] = 7
    las.write(tmp_path / "in.laz")
    for name in ("m.ply", "m.OBJ"):
        options = ("--tolerance", "2cm", "--mesh", tmp_path / name, "--overwrite", *flags)
        status, output, _ = cli("thin", tmp_path / "in.laz", tmp_path / "out.laz", *options)
        assert status == 0 and " m, largest 0.0" in output and "tolerance=0.02m" in output
    out, ply = laspy.read(tmp_path / "out.laz"), PlyData.read(tmp_path / "m.ply")
    out = out[out.Keep == 1] if "--mark" in flags else out
    vertices = np.column_stack([ply["vertex"][axis] for axis in "xyz"])
    faces, edges = np.vstack(ply["face"]["vertex_indices"]), np.array(ply["edge"].data.tolist())
    assert np.array_equal(vertices, out.xyz) and np.array_equal(ply["vertex"]["red"], out.red)
    assert (
        distances_to(Mesh(vertices, faces, edges), las.xyz[las.classification != 7]).max() <= 0.02
    )
    rows = [line.split() for line in (tmp_path / "m.OBJ").read_text().splitlines()]
    for kind, expected in (("v", vertices), ("f", faces + 1), ("l", edges + 1)):
        assert np.array_equal(
            np.array([row[1:4] for row in rows if row[0] == kind], float), expected
        )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--mesh m.vtk", "written as .ply, .obj"),
        ("--mesh out.ply", "two outputs"),
        ("--mesh m.ply --method random", "random makes no mesh"),
    ],
)
def test_a_bad_mesh_is_refused_before_any_work(flags, message, scan, tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, _, errors = cli("thin", scan, "out.ply", *flags.split())
    assert status != 0 and message in errors and not list(tmp_path.iterdir())


def test_no_points_give_an_empty_mesh(tmp_path):
    cloudsift.thin(np.empty((0, 3)), mesh=tmp_path / "m.ply")
    assert [each.count for each in PlyData.read(tmp_path / "m.ply")] == [0, 0, 0]


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(
    ("scene", "tolerance", "boundary_share"),
    [("rock_outcrop_rgb", 0.015, 0.013), ("park_feet", 1, 0.018)],  # the park has trees
)
def test_the_judge_agrees_on_real_scenes(scene, tolerance, boundary_share, tmp_path, cli):
    pytest.importorskip("point_cloud_utils")
    judge, path = (
        runpy.run_path(str(DATA.parent / "tools/mesh_error.py")),
        DATA / f"scenes/{scene}.laz",
    )
    options = ("--tolerance", tolerance, "--mesh", tmp_path / "m.ply", "--json")
    ours = json.loads(cli("thin", path, tmp_path / "out.laz", *options)[1])["statistics"]["error"]
    found = judge["summary"](judge["read_xyz"](path), *judge["read_mesh"](tmp_path / "m.ply"))
    assert found["max"] <= tolerance and found["rms"] == pytest.approx(ours["rms"], rel=1e-5)
    assert found["crowded"] == 0 and found["invented"] <= 0.005
    assert found["open"] == pytest.approx(boundary_share, rel=0.15)
