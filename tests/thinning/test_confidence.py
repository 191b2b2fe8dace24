"""The two promises of `confidence`, checked on the written mesh by plain means."""

import laspy
import numpy as np
import plyfile
import pytest
from scipy.spatial import cKDTree

import cloudsift
from clouds import awkward, sorted_rows, write_las
from cloudsift.errors import ParameterError
from cloudsift.result import Mesh
from meshes import distances_to, ground_with_bush, heights_on

BOTH = pytest.mark.parametrize("method", ["surface", "terrain"])


def ditch(seed, points=12_000):
    """A ditch that holds about 2% of the points, and lone spikes of noise."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, 12, (2, points))
    z = 0.1 * np.sin(x / 2) - 0.15 * (np.abs(x - y) < 0.14) + random.normal(0, 0.012, points)
    z[::400] += 0.3
    return np.column_stack([x, y, z]).round(3)


def errors_of(mesh, xyz, method):
    if method == "surface":
        errors = cloudsift.compare(xyz, mesh.vertices, mesh=mesh).fields["SurfaceError"]
        assert np.allclose(errors[::100], distances_to(mesh, xyz[::100]), atol=1e-5)
        return errors
    return np.abs(heights_on(mesh.vertices[mesh.faces], xyz[:, :2]) - xyz[:, 2])


def assert_promises(xyz, errors, tolerance, share):
    beyond = ~(errors <= tolerance)
    assert np.mean(~beyond) >= share
    places, first = np.unique(xyz, axis=0, return_index=True)
    beyond = beyond[first]
    assert np.mean(~beyond) >= share
    nearest = cKDTree(places).query(places[beyond], 9)[1]
    assert (beyond[nearest].sum(axis=1) <= 4).all()


@BOTH
@pytest.mark.parametrize(("seed", "confidence"), [(0, 95), (1, 99), (2, 80)])
def test_both_promises_hold_with_far_fewer_points(method, seed, confidence):
    xyz = ditch(seed)
    result = cloudsift.thin(xyz, method, tolerance=0.035, confidence=confidence, mesh=True)
    errors = errors_of(result.outputs["mesh"], xyz, method)
    assert_promises(xyz, errors, 0.035, confidence / 100)
    assert result.statistics["within_tolerance"] == pytest.approx(np.mean(errors <= 0.035), 1e-3)
    assert "gave_way" not in result.statistics and "within the tolerance" in result.describe()
    strict = cloudsift.thin(xyz, method, tolerance=0.035)
    assert result.kept_points < (0.55 if confidence < 99 else 0.9) * strict.kept_points


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_ditch_stays_whole(seed):
    xyz = ditch(seed, 30_000)
    mesh = cloudsift.thin(xyz, "terrain", tolerance=0.04, confidence=95, mesh=True).outputs["mesh"]
    along = np.linspace(0.3, 11.7, 200)
    floor = heights_on(mesh.vertices[mesh.faces], np.column_stack([along, along]))
    assert (0.1 * np.sin(along / 2) - floor > 0.075).mean() >= 0.99


@pytest.mark.parametrize("scene", [ground_with_bush(0, 3000), awkward(0)[3000:-1]])
def test_scatter_duplicates_and_a_wire(scene):
    result = cloudsift.thin(scene, tolerance=0.08, confidence="90%", mesh=True)
    assert_promises(scene, errors_of(result.outputs["mesh"], scene, "surface"), 0.08, 0.9)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("more", [{}, {"steer": "relief"}, {"classes": 2, "others": "drop"}])
def test_the_promises_hold_across_tiles(method, more, tmp_path):
    las = laspy.read(source := write_las(tmp_path / "in.las", ditch(4) + 1000))
    options = {"tolerance": 0.035, "confidence": 95, "mesh": tmp_path / "mesh.ply", **more}
    result = cloudsift.process(
        "thin", source, tmp_path / "out.las", method=method, tile_size=5, **options
    )
    ply = plyfile.PlyData.read(tmp_path / "mesh.ply", mmap=False)
    mesh = Mesh(
        np.column_stack([ply["vertex"][axis] for axis in "xyz"]),
        np.array(ply["face"]["vertex_indices"].tolist()),
        np.column_stack([ply["edge"]["vertex1"], ply["edge"]["vertex2"]]),
    )
    xyz = las.xyz[(las.classification == 2) | ("classes" not in more)]
    assert_promises(xyz, errors_of(mesh, xyz, method), 0.035, 0.95)
    assert "gave_way" not in result.statistics


@BOTH
def test_point_order_and_threads_do_not_matter(method):
    xyz = ditch(5)
    shuffled = np.random.default_rng(0).permutation(xyz)
    kept = [
        each[cloudsift.thin(each, method, tolerance=0.035, confidence=95, threads=threads).indices]
        for each, threads in ((xyz, 1), (shuffled, 2))
    ]
    assert np.array_equal(*map(sorted_rows, kept))


@BOTH
def test_a_budget_that_is_too_small_is_named(method):
    result = cloudsift.thin(ditch(6), method, tolerance=0.035, confidence=95, keep=40)
    assert result.kept_points <= 40
    assert any("beyond the tolerance, because the option keep" in note for note in result.notes)


def test_a_rule_takes_a_confidence():
    xyz = ditch(7)
    rule = "2: method=terrain tolerance=0.035 confidence=95%"
    ruled = cloudsift.thin(xyz, "random", classification=np.full(len(xyz), 2), rule=rule)
    plain = cloudsift.thin(xyz, "terrain", tolerance=0.035, confidence="95%")
    assert np.array_equal(ruled.indices, plain.indices)


@pytest.mark.parametrize("value", ["95%", "95", 95, 0.95])
def test_the_ways_to_write_a_share(value):
    result = cloudsift.thin(ditch(0, 2000), "terrain", tolerance=0.1, confidence=value)
    assert result.parameters["confidence"] == "95%"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence": 95}, "tolerance"),
        ({"confidence": "101%", "tolerance": 1}, "from 50% to 100%"),
        ({"confidence": "5%", "tolerance": 1}, "from 50% to 100%"),
        ({"confidence": "most", "tolerance": 1}, "95%"),
    ],
)
def test_a_bad_confidence_is_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        cloudsift.thin(ditch(0, 500), **options)
