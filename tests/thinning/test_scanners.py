"""Thinning a scan as it was scanned: in lines, unevenly, with uneven noise, and in strips."""

import laspy
import numpy as np
import pytest

import cloudsift
from clouds import mask_of, noisy_plane, write_las
from meshes import distances_to, normals_of
from scans import TURN, in_lines, in_two_strips, with_dense_band, with_noisy_end

both = pytest.mark.parametrize("method", ["surface", "terrain"])


@pytest.fixture(params=["whole", "tiles"])
def kept_of(request, tmp_path):
    """Thins a file; gives the result and the kept points."""

    def thin(xyz, tile_size, **options):
        source = write_las(tmp_path / "in.laz", xyz, scale=1e-4)
        options |= {"tile_size": tile_size} if request.param == "tiles" else {}
        result = cloudsift.process("thin", source, tmp_path / "out.laz", overwrite=True, **options)
        return result, laspy.read(tmp_path / "out.laz").xyz

    return thin


@pytest.mark.parametrize(("gap", "step"), [(0.04, 0.01), (0.1, 0.01), (0.2, 0.005)])
def test_faces_span_scan_lines(gap, step):
    result = cloudsift.thin(xyz := in_lines(gap, step), mesh=True)
    assert result.kept_points < 0.06 * len(xyz)
    assert np.linalg.norm(normals_of(result.mesh), axis=1).sum() / 2 > 0.93 * 6 * (6 - gap)
    compared = cloudsift.compare(xyz, result.mesh.vertices, mesh=result.mesh).statistics["error"]
    assert compared["max"] <= result.parameters["tolerance"]


def test_a_shadow_among_scan_lines_stays_open():
    xyz, middle = in_lines(), np.array([3, 0, -2]) @ TURN
    mesh = cloudsift.thin(xyz[np.linalg.norm(xyz - middle, axis=1) > 1], mesh=True).mesh
    assert distances_to(mesh, middle[None]) > 0.5


@both
def test_a_noisy_part_is_not_kept_for_its_noise(method, kept_of):
    result, kept = kept_of(with_noisy_end(), 20, method=method)
    assert np.mean(kept[:, 0] > 28) < 0.33  # it has 0.3 of the area
    assert result.parameters["noise"] == pytest.approx(0.01, rel=0.15)
    assert result.statistics["error"]["max"] <= result.parameters["tolerance"] < 0.3


@both
def test_the_quiet_part_is_held_to_its_own_noise_and_the_run_repeats(method):
    first = cloudsift.thin(xyz := with_noisy_end(), method, mesh=True)
    errors = cloudsift.compare(xyz, first.mesh.vertices, mesh=first.mesh).fields["SurfaceError"]
    assert errors[xyz[:, 0] < 26].max() < 0.08
    assert np.array_equal(cloudsift.thin(xyz, **first.parameters).indices, first.indices)


@both
@pytest.mark.parametrize("goal", [{}, {"keep": 1500}])
def test_a_dense_band_keeps_no_more_than_its_area(method, goal, kept_of):
    assert np.mean(kept_of(with_dense_band(), 25, method=method, **goal)[1][:, 0] < 10) < 0.28


@both
def test_a_sparse_survey_is_not_taken_for_noise(method):
    shots = np.random.default_rng(0).random((400, 3)) * [200, 200, 2]
    result = cloudsift.thin(shots.round(2), method)
    assert result.statistics["error"]["max"] <= 0.05 and "too few" in result.notes[0]
    assert cloudsift.thin(shots, method, noise=0.5).kept_points < 200


@both
@pytest.mark.parametrize("offset", [0, 0.08])
def test_layers_count_as_noise_with_a_warning(method, offset):
    result = cloudsift.thin(xyz := in_two_strips(offset)[0], method)
    assert np.mean(np.abs(xyz[result.indices, 0] - 16) < 4) < 0.4
    assert ["drop_overlap" in note for note in result.notes] == [True] * bool(offset)


@pytest.mark.parametrize("more", [{}, {"tile_size": 16}, {"classes": "2"}, {"keep": "100%"}])
def test_drop_overlap_leaves_out_the_class_and_the_flag(more, tmp_path):
    xyz, strips = in_two_strips(0.08)
    las = laspy.read(write_las(source := tmp_path / "in.laz", xyz, "1.4", 6))
    overlap = (strips == 1) & (xyz[:, 0] < 20)
    las.classification = np.where(overlap & (xyz[:, 1] < 10), 12, 2)
    las.overlap = overlap & (xyz[:, 1] >= 10)
    las.write(source)
    result = cloudsift.process("thin", source, tmp_path / "out.laz", drop_overlap=True, **more)
    kept = laspy.read(tmp_path / "out.laz")
    assert not np.any(kept.overlap) and set(kept.classification) == {2}
    assert result.statistics["overlap_points_left_out"] == overlap.sum()
    assert result.notes == [f"{overlap.sum():,} points in overlap were left out"]


def test_drop_overlap_says_when_nothing_is_marked_and_yields_to_protect():
    xyz, classes = noisy_plane(2000), np.resize([2, 12], 2000)
    assert "left none out" in cloudsift.thin(xyz, "random", drop_overlap=True).notes[0]
    kept = cloudsift.thin(xyz, "spacing", drop_overlap=True, protect="12", classification=classes)
    assert mask_of(kept)[classes == 12].all()


def test_bilateral_keeps_no_stripe_where_scan_lines_draw_together():
    along, turn = np.mgrid[0:8:0.1, -1.2:1.2:0.0035].reshape(2, -1)
    reach = 2.3 / np.cos(turn) + np.random.default_rng(0).normal(0, 0.003, len(turn))
    xyz = np.column_stack([along, reach * np.sin(turn), -reach * np.cos(turn)])
    counts = np.histogram(xyz[cloudsift.thin(xyz, "bilateral").indices, 1], 18, (-4.5, 4.5))[0]
    assert counts.max() < 1.3 * np.median(counts)


def test_saliency_does_not_take_a_noisy_part_for_a_feature():
    scores, x = cloudsift.score(xyz := with_noisy_end(), "saliency"), xyz[:, 0]
    blind = cloudsift.score(xyz, "saliency", noise=scores.parameters["noise"])
    assert np.mean(scores[x > 30] > 0) < np.mean(blind[x > 30] > 0) / 3


def tunnel():
    random = np.random.default_rng(0)
    turn, along = random.uniform(0, [2 * np.pi, 12], (12_000, 2)).T
    outward = np.column_stack([0 * turn, np.cos(turn), np.sin(turn)])
    return outward * random.normal(2.5, 0.005, (len(turn), 1)) + np.outer(along, [1, 0, 0]), outward


@pytest.mark.parametrize(
    ("sign", "viewpoint", "is_inward"),
    [(None, None, False), (-1, None, True), (1, None, False), (1, "6,0,0", True), (0, None, False)],
)
@pytest.mark.parametrize("more", [{}, {"tile_size": 6}])
def test_faces_follow_the_viewpoint_or_the_normals(sign, viewpoint, is_inward, more, tmp_path):
    xyz, outward = tunnel()
    normals = None if sign is None else sign * outward
    cloudsift.write(
        source := tmp_path / "in.ply", cloudsift.Cloud.from_arrays(xyz, normals=normals)
    )
    options = {"mesh": tmp_path / "mesh.obj", "viewpoint": viewpoint, **more}
    cloudsift.process("thin", source, tmp_path / "out.ply", **options)
    rows = [line.split() for line in (tmp_path / "mesh.obj").read_text().splitlines()]
    vertices = np.array([row[1:4] for row in rows if row[0] == "v"], float)
    a, b, c = vertices[np.array([row[1:] for row in rows if row[0] == "f"], int).T - 1]
    faces_in = (np.cross(b - a, c - a)[:, 1:] * a[:, 1:]).sum(axis=1) < 0
    assert np.mean(faces_in == is_inward) > 0.99
