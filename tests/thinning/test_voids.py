"""A whole TIN where density varies, with the voids left open."""

import json

import laspy
import numpy as np
import plyfile
import pytest

import cloudsift
from clouds import write_las
from meshes import direction, heights_on

UTM = np.array([5e5, 5.4e6, 100])
LINES = np.mgrid[0:100:0.25, 0:101:25].reshape(2, -1).T


def tilted(xy):
    return np.c_[xy, 0.02 * xy[:, 0]]


def area_of(faces):
    (ax, ay), (bx, by) = (faces[:, 1:, :2] - faces[:, :1, :2]).transpose(1, 2, 0)
    return np.abs(ax * by - ay * bx).sum() / 2


@pytest.fixture(params=[(), ("--tile-size", 45)], ids=["whole", "tiles"])
def tin(request, cli, tmp_path):
    def run(xyz, *options):
        """The points as stored, the corners of each face, and the summary."""
        source, mesh = tmp_path / "in.las", tmp_path / "tin.ply"
        las = laspy.read(write_las(source, xyz + UTM))
        las.classification[:] = 2
        las.write(source)
        flags = ("--method", "terrain", "--mesh", mesh, "--json", "--overwrite", *request.param)
        status, output, errors = cli("thin", source, tmp_path / "out.las", *flags, *options)
        assert status == 0, errors
        ply, summary = plyfile.PlyData.read(mesh, mmap=False), json.loads(output)
        vertices = np.column_stack([ply["vertex"][axis] for axis in "xyz"]) - UTM
        faces = vertices[np.array(ply["face"]["vertex_indices"].tolist(), int).reshape(-1, 3)]
        assert summary["statistics"]["area"]["covered"] == pytest.approx(area_of(faces))
        return laspy.read(source).xyz - UTM, faces, summary

    return run


def test_survey_lines_on_a_plane_need_four_points(tin):
    _, faces, summary = tin(tilted(LINES), "--tolerance", 0.1)
    assert (summary["kept_points"], len(faces), summary["notes"]) == (4, 2, [])
    assert summary["statistics"]["area"] == pytest.approx({"covered": 9975, "open": 0})


def test_a_sparse_field_beside_a_dense_one_is_whole(tin):
    random = np.random.default_rng(1)
    xy = np.r_[random.uniform(40, 60, (20_000, 2)), random.uniform(0, 100, (5000, 2))]
    _, faces, summary = tin(tilted(xy), "--tolerance", 0.05)
    assert summary["kept_points"] < 100 and area_of(faces) > 9930


def test_a_tripod_scan_is_whole_to_its_last_ring(tin):
    bearing, dip = np.radians(np.mgrid[0:360:1, 2:60:0.5].reshape(2, -1))
    x, y = 1.8 / np.tan(dip) * [np.cos(bearing), np.sin(bearing)]
    xyz, faces, summary = tin(np.c_[x, y, 0.3 * np.sin(x / 4) * np.cos(y / 5)], "--tolerance", 0.02)
    assert summary["kept_points"] < 2000 and area_of(faces) == pytest.approx(8340, abs=10)
    assert np.abs(heights_on(faces, xyz[:, :2]) - xyz[:, 2]).max() <= 0.02


@pytest.mark.parametrize("strays", [0, 1, 4])
def test_a_lake_stays_open_also_with_returns_from_it(strays, tin):
    random = np.random.default_rng(strays)
    xy = random.uniform(0, 100, (60_000, 2))
    xy = np.r_[xy[np.hypot(*(xy - 50).T) > 15], random.uniform(44, 56, (strays, 2))]
    xyz, faces, summary = tin(tilted(xy), "--tolerance", 0.05)
    assert summary["statistics"]["area"]["open"] == pytest.approx(np.pi * 15**2, rel=0.15)
    assert np.isfinite(heights_on(faces, xyz[:, :2])).all() and not summary["notes"]


def test_a_given_max_gap_holds_everywhere_and_lone_points_are_counted(tin):
    _, faces, summary = tin(tilted(LINES), "--tolerance", 0.1, "--max-gap", 20)
    assert not len(faces) and "2,000 points lie on no face" in summary["notes"][0]
    assert summary["statistics"]["area"]["open"] == pytest.approx(9975)
    assert len(tin(tilted(LINES), "--tolerance", 0.1, "--max-gap", 30)[1]) == 2


def test_area_and_warning_need_no_mesh():
    result = cloudsift.thin(tilted(LINES), "terrain", tolerance=0.1, max_gap=20, units="m")
    assert result.statistics["points_on_no_face"] == 2000
    assert "TIN covers 0 m², leaves 9,975 m² open" in result.describe()


def patchwork(random):
    """Three fields in a row: dense, sparse, and in wavering lines. Each has a round void."""
    side = 120
    dense = random.uniform(0, side, (random.integers(20_000, 60_000), 2))
    sparse = random.uniform(0, side, (random.integers(4000, 8000), 2))
    step, apart = random.uniform(0.1, 0.3), random.uniform(2, 3)
    lines = np.mgrid[0:side:step, 0:side:apart].reshape(2, -1).T
    lines = lines + random.normal(0, step / 2, lines.shape)
    lines[:, 1] += 0.2 * np.sin(lines[:, 0] / 5 + lines[:, 1])
    fields, voids = [], []
    for place, field in zip(random.permutation(3), (dense, sparse, lines), strict=True):
        corner, centre = np.array([side * place, 0]), random.uniform(50, 70, 2)
        fields.append(field[np.hypot(*(field - centre).T) > 25] + corner)
        voids.append(centre + corner)
    spot = random.uniform(0, 10, (random.integers(60_000), 2))  # up to a thousand times denser
    turn = direction(random.uniform(0, np.pi))
    places = [(each @ [1, 1j]) * turn for each in (np.vstack([*fields, spot]), np.array(voids))]
    return np.c_[places[0].real, places[0].imag], places[1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_mixed_densities_lines_and_voids(seed, tin):
    xy, voids = patchwork(random := np.random.default_rng(seed))
    waves = seed % 2 * np.sin(xy[:, 0] / 9) * np.cos(xy[:, 1] / 13)
    xyz, faces, summary = tin(tilted(xy) + np.outer(waves, [0, 0, 1]), "--tolerance", 0.05)
    assert np.abs(heights_on(faces, xyz[:, :2]) - xyz[:, 2]).max() <= 0.05 + 1e-9
    probes = (voids[:, None] + 12 * random.random(99) * direction(7 * random.random(99))).ravel()
    assert np.isnan(heights_on(faces, np.c_[probes.real, probes.imag])).all()
    assert area_of(faces) > 0.97 * 3 * (120**2 - np.pi * 25**2) and not summary["notes"]
    assert summary["kept_points"] < (3000 if seed % 2 else 400)
