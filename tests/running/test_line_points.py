"""The vertices of a TIN's lines as points of the output."""

import laspy
import numpy as np
import pytest

import cloudsift
from clouds import noisy_plane, write_las

pytest.importorskip("shapely")
CORNER = np.array([5e5, 5e6, 100])
KERB = np.array([[5, 5, 0.5], [20, 9, 0.6], [22, 20, 0.5]]) + CORNER
RING = np.array([[2, 2], [28, 3], [27, 27], [3, 25]]) + CORNER[:2]
LINES = {"method": "terrain", "tolerance": 0.03, "breaklines": [KERB], "boundary": [RING]}
each_way = pytest.mark.parametrize("tiles", [{}, {"tile_size": 12}], ids=["memory", "tiles"])


def ground(points=3600):
    xyz = noisy_plane(points) * [10, 10, 1]
    xyz[:, 2] += 0.3 * np.sin(xyz[:, 0] / 3)
    return (xyz + CORNER).round(3)


def warns(result):
    return "line_points" in " ".join(result.notes)


def vertices_of(path):
    rows = (line.split()[1:4] for line in path.read_text().splitlines() if line.startswith("v "))
    return np.array(list(rows), float)


@each_way
@pytest.mark.parametrize("kind", [".las", ".xyz"])
def test_the_output_has_the_meshs_vertices_and_flags_those_of_lines(kind, tiles, tmp_path):
    source, target, mesh = tmp_path / f"in{kind}", tmp_path / "out.laz", tmp_path / "out.obj"
    write_las(source, ground()) if kind == ".las" else np.savetxt(source, ground(), "%.3f")
    result = cloudsift.process(
        "thin", source, target, line_points=True, mesh=mesh, **LINES, **tiles
    )
    las, added = laspy.read(target), result.statistics["line_points"]
    assert added >= 7 and len(las) == result.kept_points + added and not warns(result)
    assert np.abs(las.xyz - vertices_of(mesh)).max() < 0.00051
    assert np.array_equal(las.synthetic, np.arange(len(las)) >= result.kept_points)
    assert not list(las.point_format.extra_dimension_names)


@each_way
def test_with_rules_and_marks_they_take_after_the_ground(tiles, tmp_path):
    las = laspy.read(write_las(tmp_path / "in.las", ground()))
    las.synthetic = np.arange(len(las)) == 7
    las.write(tmp_path / "in.las")
    options = {"breaklines": [KERB], "line_points": True, "rule": "2: method=terrain", "mark": True}
    paths = tmp_path / "in.las", tmp_path / "out.las"
    cloudsift.process("thin", *paths, method="spacing", **options, **tiles)
    made = laspy.read(paths[1])
    added = made[len(las) :]
    assert np.array_equal(made.xyz[: len(las)], las.xyz) and len(added) == 3
    assert np.flatnonzero(made.synthetic).tolist() == [7, *range(len(las), len(made))]
    assert set(added.classification) == {2} and added.Keep.all()


@each_way
@pytest.mark.parametrize("prefix", ["", "00", "TP"])
def test_in_text_they_get_new_numbers_and_no_code(prefix, tiles, tmp_path):
    rows = (f"{prefix}{5000 - n},{y},{x},{z},GND\n" for n, (x, y, z) in enumerate(ground()))
    (source := tmp_path / "in.csv").write_text("Point,N,E,Z,Code\n" + "".join(rows))
    options = {"line_points": True, "output_columns": "PNEZD"} | LINES | tiles
    result = cloudsift.process("thin", source, tmp_path / "out.csv", **options)
    cells = [line.split(",") for line in (tmp_path / "out.csv").read_text().splitlines()]
    kept, added = cells[: result.kept_points], cells[result.kept_points :]
    first = 1 if prefix == "TP" else 5001
    assert all(each[0].startswith(prefix) for each in kept)
    assert [int(each[0]) for each in added] == [*range(first, first + len(added))]
    assert {each[4] for each in kept} == {"GND"} and {each[4].strip('"') for each in added} == {""}
    places = np.array([each[1:4] for each in added], float)[:, [1, 0, 2]]
    assert all(np.abs(places - corner).max(axis=1).min() < 1e-6 for corner in KERB)


def test_each_of_adjoining_outputs_gets_those_beside_its_points(tmp_path):
    is_west = (xyz := ground())[:, 0] < CORNER[0] + 12
    sources = [write_las(tmp_path / f"{at}.las", xyz[is_west == at]) for at in (0, 1)]
    options = {"method": "terrain", "breaklines": [KERB], "line_points": True, "as_one": True}
    cloudsift.process("thin", sources, tmp_path / "out", **options)
    assert [sum(laspy.read(tmp_path / "out" / each.name).synthetic) for each in sources] == [2, 1]


@pytest.mark.parametrize("suffix", [".las", ".ply", ".pcd", ".csv"])
def test_the_cloud_in_python_is_what_the_command_writes(suffix, tmp_path):
    pytest.importorskip("plyfile")
    source, ours, theirs = (tmp_path / f"{name}{suffix}" for name in "abc")
    cloudsift.write(source, cloudsift.Cloud.from_arrays(ground(), intensity=np.arange(3600) % 99))
    result = cloudsift.thin(source, line_points=True, mesh=True, **LINES)
    assert np.array_equal(result.cloud.xyz, result.mesh.vertices)
    cloudsift.write(ours, result.cloud)
    cloudsift.process("thin", source, theirs, line_points=True, **LINES)
    for cloud in map(cloudsift.read, (ours, theirs)):
        assert np.abs(cloud.xyz - result.mesh.vertices).max() < 0.00051
        assert cloud.attributes["Synthetic"].sum() == result.mesh.line_vertices
        assert np.array_equal(cloud.attributes["Intensity"], result.cloud.attributes["Intensity"])


def test_a_warning_says_where_they_are_missing(tmp_path):
    source = write_las(tmp_path / "in.las", ground())

    def run(target, **options):
        return cloudsift.process("thin", source, tmp_path / target, overwrite=True, **options)

    mesh = {"mesh": tmp_path / "tin.obj"}
    assert warns(run("a.las", **LINES)) and not warns(run("a.las", **LINES, **mesh))
    assert warns(run("a.csv", **LINES, **mesh, output_columns="PNEZ"))
    assert not warns(run("a.las", method="spacing", boundary=[RING]))


def test_they_need_a_tin_and_a_file_that_can_hold_them(tmp_path):
    with pytest.raises(cloudsift.ParameterError, match="line_points need the method terrain"):
        cloudsift.thin(ground(), "spacing", boundary=[RING], line_points=True)
    assert cloudsift.thin(ground(), "terrain", line_points=True).statistics["line_points"] == 0
    source = write_las(tmp_path / "in.las", ground(), scale=1e-7)
    wide = RING[0] + 30 * (RING - RING.mean(axis=0))
    with pytest.raises(cloudsift.FileError, match="beyond what the file's scale"):
        options = {"method": "terrain", "boundary": [wide], "line_points": True}
        cloudsift.process("thin", source, tmp_path / "out.las", **options)
    assert not (tmp_path / "out.las").exists()
