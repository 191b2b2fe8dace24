"""A limit on the rounds: the written mesh still holds the tolerance, and is sound."""

import numpy as np
import pytest

import cloudsift
from clouds import awkward, cube, write_las
from cloudsift.cloud import Cloud
from cloudsift.errors import ParameterError
from cloudsift.operations.catalog import find
from cloudsift.running.runner import prepare
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.updating import UpdatingMesh
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.meshing.patching import patched
from cloudsift.thinning.meshing.reducing import reduced
from cloudsift.thinning.meshing.refiner import MeshRefiner
from cloudsift.thinning.surface import refiner_for
from meshes import distances_to, ground_with_bush, side_uses, sides_of

SCENES = {
    "bush": lambda seed: ground_with_bush(seed, 2500),
    "cube": lambda seed: cube(4000, seed, 0.002)[0],
    "awkward": lambda seed: awkward(seed)[::2],
}


@pytest.mark.parametrize("rounds", [0, 2])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("scene", SCENES)
def test_the_patched_mesh_holds_the_tolerance_and_is_sound(scene, seed, rounds):
    xyz, tolerance = SCENES[scene](seed), 0.01 if scene == "cube" else 0.05
    result = cloudsift.thin(xyz, tolerance=tolerance, rounds=rounds, mesh=True)
    errors, faces = distances_to(result.mesh, xyz), result.mesh.faces
    assert errors.max() <= tolerance and "gave_way" not in result.statistics
    assert result.statistics["error"]["max"] == pytest.approx(errors.max(), rel=1e-5)
    assert side_uses(faces).max() == 2
    assert len(np.unique(sides_of(faces), axis=0)) == 3 * len(faces)


@pytest.mark.parametrize(("goal", "rounds"), [({}, 2), ({"keep": "5%"}, 2), ({"rounds": 1}, 1)])
def test_the_mesh_is_built_once_for_each_round_and_once_more(goal, rounds, pits, monkeypatch):
    builds, vertices = [], UpdatingMesh._vertices
    monkeypatch.setattr(UpdatingMesh, "_vertices", lambda *all: builds.append(1) or vertices(*all))
    assert cloudsift.thin(pits.xyz, **goal).parameters["rounds"] == rounds
    assert 0 < len(builds) <= rounds + 1


def test_a_given_tolerance_or_hold_has_no_limit(pits):
    xyz = pits.xyz[:5000]
    assert "rounds" not in cloudsift.thin(xyz, tolerance=0.1).parameters
    assert "rounds" not in cloudsift.thin(xyz, hold="Z").parameters
    with pytest.raises(ParameterError, match="rounds and hold cannot"):
        cloudsift.thin(xyz, hold="Z", rounds=1)


@pytest.mark.parametrize("options", [{}, {"tolerance": 0.04, "rounds": 0}])
def test_the_mesh_of_tiles_holds_it_too_on_any_threads(options, pits, tmp_path):
    source, mesh = write_las(tmp_path / "in.las", pits.xyz + [5e5, 5e6, 0]), tmp_path / "mesh.ply"
    written = []
    for threads in (1, 4):
        target, more = tmp_path / f"{threads}.las", {"threads": threads, "overwrite": True}
        result = cloudsift.process(
            "thin", source, target, mesh=mesh, tile_size=26, **more, **options
        )
        written.append(mesh.read_bytes())
    found = cloudsift.compare(source, target, mesh=mesh).statistics["error"]
    assert found["max"] <= result.parameters["tolerance"] and written[0] == written[1]


def test_a_hole_that_the_last_round_left_gets_faces_and_not_lone_vertices(job):
    xyz = np.random.default_rng(0).random((6000, 3)) * [1, 1, 0]
    tree = Tree.build(xyz, job)
    refiner = MeshRefiner(tree, np.zeros(6000, bool), np.ones(6000, np.float32), 0.0, job)
    y = tree.points[:, 1]
    refiner.keep(np.flatnonzero((np.arange(6000) % 20 == 0) & (y < 0.85)))
    before, count = refiner.surface(), refiner.count
    elements = patched(refiner, before, 0.004).elements
    lone = np.count_nonzero(elements.corners[:, 0] == elements.corners[:, 1])
    strip = np.count_nonzero(y > 0.85)
    assert lone < strip / 3 and refiner.count - count < 2 * strip / 3
    assert side_uses(elements.corners[elements.is_face]).max() == 2


def test_the_reduced_cloud_keeps_edges_and_the_whole_area(job):
    xyz = cube(30_000, 0, 0.002)[0]
    constraints = Constraints.of(prepare(find("thin", "surface"), Cloud(xyz), {}, job))
    refiner = refiner_for(constraints)
    with reduced(refiner) as fitter:
        assert 0.5 < len(fitter.kept) / len(xyz) < 0.7
        assert fitter.areas.sum() == pytest.approx(len(xyz), rel=0.01)
        assert np.sum(fitter.residuals.noisy == 0) == np.sum(refiner.residuals.noisy == 0) > 0
        assert fitter.residuals.noisy.mean() < 0.85 * refiner.residuals.noisy.mean()
        fitter.keep(slice(5, 9))
    assert np.array_equal(refiner.tree.points[refiner.kept], fitter.tree.points[5:9])
