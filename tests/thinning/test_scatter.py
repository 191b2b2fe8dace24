"""Scatter and strays: an even sample of lone vertices, in every 3D method and in tiles."""

import laspy
import numpy as np
import pytest
from scipy.spatial import cKDTree

import cloudsift
from clouds import mask_of, noisy_plane, write_las
from cloudsift.result import Mesh
from meshes import distances_to
from scans import with_trees

XYZ, IS_LEAF = with_trees()
XYZ = XYZ.round(3)


@pytest.fixture(scope="module")
def in_scatter():
    return cloudsift.score(XYZ, "scan").fields["Scatter"] > 0


@pytest.fixture(params=[{}, {"tile_size": 20}], ids=["whole", "tiles"])
def thin(request, tmp_path):
    """Gives the result and a mask of the kept points."""
    source = write_las(tmp_path / "in.laz", XYZ)

    def run(**options):
        target = tmp_path / "out.laz"
        result = cloudsift.process("thin", source, target, mark=True, **options, **request.param)
        return result, laspy.read(target).Keep > 0

    return run


def widest_gap(kept, marks):
    return cKDTree(XYZ[kept]).query(XYZ[marks])[0].max()


def test_by_default_scatter_is_even_and_has_no_face(in_scatter):
    result = cloudsift.thin(XYZ, mesh=True)
    used, figures = result.parameters, result.statistics
    assert not in_scatter[result.indices[result.mesh.faces]].any()
    assert 0.05 < mask_of(result)[IS_LEAF].mean() < 0.2
    assert widest_gap(mask_of(result), in_scatter) <= used["scatter_spacing"]
    errors = distances_to(result.mesh, XYZ[::7])
    assert (
        errors[~in_scatter[::7]].max() - 1e-6
        <= figures["error_on_surfaces"]["max"]
        <= used["tolerance"]
    )
    assert used["tolerance"] < figures["error_in_scatter"]["max"] == figures["error"]["max"]
    assert "gave_way" not in figures and "on surfaces" in result.describe()
    compared = cloudsift.compare(XYZ, result.mesh.vertices, mesh=result.mesh).statistics
    assert all(
        compared[name] == pytest.approx(figures[name])
        for name in ("error_on_surfaces", "error_in_scatter")
    )


@pytest.mark.parametrize("goal", [{}, {"keep": "5%"}, {"tolerance": 0.2}, {"max_spacing": 0.3}])
def test_the_reported_values_repeat_a_run(goal):
    first = cloudsift.thin(XYZ, **goal)
    assert np.array_equal(cloudsift.thin(XYZ, **first.parameters).indices, first.indices)


def test_a_given_tolerance_holds_in_scatter_with_a_warning(thin):
    result, kept = thin(tolerance=0.15)
    assert cloudsift.compare(XYZ, XYZ[kept]).statistics["error"]["max"] <= 0.15
    assert any("scatter_spacing" in note for note in result.notes)


@pytest.mark.parametrize("more", [{}, {"confidence": 95}, {"steer": "relief"}])
def test_with_a_spacing_the_tolerance_is_for_surfaces(more, thin, in_scatter):
    result, kept = thin(tolerance=0.06, scatter_spacing=0.8, **more)
    assert kept[IS_LEAF].sum() < 250 and widest_gap(kept, in_scatter) <= 0.8
    assert "confidence" in more or result.statistics["error_on_surfaces"]["max"] <= 0.06
    assert "gave_way" not in result.statistics


@pytest.mark.parametrize("count", [400, 3000])
def test_under_a_budget_scatter_gets_no_more_than_its_share(count, thin, in_scatter):
    _, kept = thin(keep=count)
    assert kept.sum() == count
    assert 0.7 * in_scatter.mean() < in_scatter[kept].mean() <= in_scatter.mean()


def test_a_spacing_that_does_not_fit_gives_way():
    result = cloudsift.thin(XYZ, keep=300, scatter_spacing=0.05)
    assert result.kept_points == 300 and "too few points for scatter_spacing" in result.notes[0]


@pytest.mark.parametrize(
    "method", ["progressive", "saliency", "bilateral", "spacing", "voxel", "random", "field"]
)
def test_every_3d_method_takes_a_spacing_for_scatter(method, thin, in_scatter):
    result, kept = thin(method=method, keep=3000, scatter_spacing=0.6)
    sample = cKDTree(XYZ[kept & in_scatter])
    assert sample.query(sample.data, 2)[0][:, 1].min() > 0.59
    assert widest_gap(kept, in_scatter) <= 0.6 and kept.sum() == pytest.approx(3000, rel=0.02)
    assert result.statistics["scatter"] == {
        "input_points": in_scatter.sum(),
        "kept_points": sample.n,
    }


def test_a_rule_takes_a_spacing_and_protected_scatter_stays():
    classes = np.where(IS_LEAF, np.resize([5] * 49 + [14], len(XYZ)), 2)
    rule = "5,14: method=random keep=50% scatter_spacing=1"
    result = cloudsift.thin(XYZ, rule=rule, protect="14", classification=classes)
    kept = mask_of(result)
    assert kept[classes == 14].all() and kept[classes == 5].mean() < 0.1


@pytest.mark.parametrize("method", ["surface", "spacing"])
@pytest.mark.parametrize("more", [{}, {"tile_size": 3}])
def test_a_cloud_may_be_all_scatter(method, more, tmp_path):
    source = write_las(tmp_path / "in.laz", np.random.default_rng(0).random((8000, 3)) * 6)
    options = {"method": method, "scatter_spacing": 1, **more}
    assert (
        100 < cloudsift.process("thin", source, tmp_path / "out.laz", **options).kept_points < 300
    )


def test_a_budget_is_exact_where_all_is_scatter():
    xyz = np.random.default_rng(0).random((5000, 3))
    assert [cloudsift.thin(xyz, keep=each).kept_points for each in (1, 700, 4900)] == [1, 700, 4900]


def test_rank_gives_scatter_its_share(in_scatter):
    ranks = cloudsift.score(XYZ, "rank")
    assert in_scatter[ranks <= 2000].mean() == pytest.approx(in_scatter.mean(), rel=0.1)


@pytest.mark.parametrize("goal", [{}, {"keep": "10%"}, {"tolerance": 0.01}])
def test_no_face_reaches_out_to_a_stray(goal):
    random = np.random.default_rng(1)
    ways = random.normal(size=(20_040, 3))
    radii = np.append(random.normal(1, 0.001, 20_000), random.uniform(1.25, 2, 40))
    xyz = ways * (radii / np.linalg.norm(ways, axis=1))[:, None]
    result = cloudsift.thin(xyz, mesh=True, **goal)
    assert radii[result.indices[result.mesh.faces]].max() < 1.1
    assert mask_of(result)[20_000:].all()


def test_compare_says_how_far_a_mesh_strays():
    xyz = noisy_plane(10_000)
    mesh = cloudsift.thin(xyz, mesh=True).mesh
    fitting = cloudsift.compare(xyz, mesh.vertices).statistics["mesh_to_scan"]
    lid = Mesh(
        np.vstack([mesh.vertices, [[0, 0, 1], [3, 0, 1], [0, 3, 1]]]),
        np.vstack([mesh.faces, len(mesh.vertices) + np.arange(3)]),
        mesh.edges,
    )
    straying = cloudsift.compare(xyz, mesh.vertices, mesh=lid).statistics["mesh_to_scan"]
    assert fitting["max"] < 0.12 and straying["p95"] == pytest.approx(1, abs=0.01)


def test_the_report_judges_the_tolerance_on_surfaces(tmp_path):
    source, page = write_las(tmp_path / "in.laz", XYZ), tmp_path / "page.html"
    cloudsift.process("thin", source, tmp_path / "out.laz", report=page)
    text = page.read_text("utf-8")
    assert "Met:</b> every point on a surface within" in text
    assert "Largest error in scatter" in text and "Mesh from the nearest point" in text


def test_edges_stay_protected_when_strays_are_left_out():
    xyz = np.vstack([noisy_plane(5000), [[1, 1, 9]]])
    plain, without = (
        cloudsift.thin(xyz, tolerance=0.1, keep_edges=True, drop_isolated=each)
        for each in (False, True)
    )
    assert without.kept_points >= plain.statistics["edge_points"] - 1 > 100
