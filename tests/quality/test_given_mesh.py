"""`compare` against a mesh that it is given."""

import json
from dataclasses import replace

import laspy
import numpy as np
import plyfile
import pytest

import cloudsift
from clouds import awkward, cube, noisy_plane, write_las
from cloudsift.core.units import Units
from cloudsift.formats.meshes.files import write_mesh
from cloudsift.result import Mesh
from cloudsift.scenes import plain_with_pits

SUFFIXES = ["ply", "obj", "xml", "dxf"]
NO_EDGES = np.empty((0, 2), int)
# An L whose first corner cannot see all the others.
ELL = np.array([[2, 1, 0], [1, 1, 0], [1, 2, 0], [0, 2, 0], [0, 0, 0], [2, 0, 0]], float)


@pytest.fixture
def said(cli):
    def run(*arguments):
        status, output, errors = cli(*arguments, "--json", "--overwrite")
        assert status == 0, errors
        return json.loads(output)

    return run


def plain_distances(points, mesh):
    """To every vertex, side and edge, and to each face's plane where the foot is inside."""
    least = np.linalg.norm(points[:, None] - mesh.vertices, axis=2).min(axis=1)
    sides = np.vstack([mesh.edges, *(mesh.faces[:, [k, k - 1]] for k in range(3))])
    for a, b in mesh.vertices[sides]:
        share = np.clip((points - a) @ (b - a) / max((b - a) @ (b - a), 1e-300), 0, 1)
        least = np.minimum(least, np.linalg.norm(points - a - share[:, None] * (b - a), axis=1))
    for a, b, c in mesh.vertices[mesh.faces]:
        if (normal := np.cross(b - a, c - a)).any():
            axes = np.column_stack([b - a, c - a, normal / np.linalg.norm(normal)])
            u, v, height = np.linalg.solve(axes, (points - a).T)
            inside = (u >= 0) & (v >= 0) & (u + v <= 1)
            least = np.where(inside, np.minimum(least, np.abs(height)), least)
    return least


@pytest.mark.parametrize("seed", range(2))
def test_errors_equal_a_plain_reference(seed):
    random = np.random.default_rng(seed)
    xyz, vertices = random.random((2000, 3)), random.random((90, 3))
    faces = np.vstack([random.integers(60, size=(25, 3)), [[1, 1, 2], [4, 3, 4], [5, 5, 5]]])
    mesh = Mesh(vertices, faces, random.integers(70, size=(15, 2)))
    result = cloudsift.compare(xyz, xyz[::9], mesh=mesh)
    assert np.allclose(result.fields["SurfaceError"], plain_distances(xyz, mesh), atol=1e-6)
    assert not result.statistics["mesh"]["is_tin"] and "mesh" not in result.outputs


@pytest.mark.parametrize("suffix", ["ply", "obj", "dxf"])
def test_a_surface_has_the_errors_that_thin_reported(suffix, said, tmp_path):
    source, mesh = write_las(tmp_path / "a.las", awkward(0) + 5e5), tmp_path / f"m.{suffix}"
    thin = said("thin", source, tmp_path / "b.las", "--tolerance", 0.05, "--mesh", mesh)
    before, made = mesh.read_bytes(), thin["statistics"]
    assert made["mesh"]["edges"] and made["mesh"]["lone_vertices"]
    found = said("compare", source, tmp_path / "b.las", "--mesh", mesh)["statistics"]
    assert made["mesh"].items() <= found["mesh"].items() and mesh.read_bytes() == before
    for name in ("rms", "p99", "max"):
        assert found["error"][name] == pytest.approx(made["error"][name], rel=1e-4)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("title", "units"),
    [
        ("Z", ()),
        ("Depth", ()),
        ("Z", ("--units", "mm")),
        ("Depth", ("--units", "usft", "--z-units", "m")),
    ],
)
def test_a_tin_has_the_errors_that_thin_reported(suffix, title, units, said, tmp_path):
    source, kept, mesh = (tmp_path / name for name in ("a.csv", "b.csv", f"m.{suffix}"))
    xyz = plain_with_pits(4000).xyz + [3e5, 5e6, 12]
    np.savetxt(source, xyz, "%.3f", ",", header=f"X,Y,{title}", comments="")
    options = "--method", "terrain", "--keep", 200, "--mesh", mesh, *units
    made = said("thin", source, kept, *options)["statistics"]["error"]
    found = said("compare", source, kept, "--mesh", mesh, *units)["statistics"]
    assert found["mesh"]["is_tin"] and found["vertical_error"].pop("points_outside") == 0
    assert found["vertical_error"] == pytest.approx(made, rel=1e-3)


@pytest.mark.parametrize("tiles", [(), ("--tile-size", 20)])
@pytest.mark.parametrize(("suffix", "stated"), [("xml", "ft"), ("dxf", "m")])
def test_a_mesh_that_lies_on_the_cloud_is_not_scaled(suffix, stated, tiles, said, tmp_path, job):
    xyz, path = plain_with_pits(3000).xyz.round(3) + [6e6, 2.1e6, 12], tmp_path / f"m.{suffix}"
    result = cloudsift.thin(xyz, "terrain", tolerance=0.05, mesh=True)
    write_mesh(replace(result.mesh, units=Units.named(stated)), path, job)
    clouds = write_las(tmp_path / "a.las", xyz), write_las(tmp_path / "b.las", xyz[result.indices])
    found = said("compare", *clouds, "--mesh", path, "--units", "usft", *tiles)
    assert found["statistics"]["vertical_error"]["max"] < 0.051 and "not scaled" in str(found)


def test_a_mesh_near_zero_that_reaches_beyond_the_cloud_is_converted():
    corners = np.array([[-10, -10, 0], [60, -10, 0], [60, 60, 0], [-10, 60, 0.0]])
    xyz = np.random.default_rng(0).uniform(0, 50, (500, 3)) * [1, 1, 0]
    mesh = Mesh(
        corners * 0.3048, np.array([[0, 1, 2], [0, 2, 3]]), NO_EDGES, units=Units.named("m")
    )
    assert cloudsift.compare(xyz, xyz, mesh=mesh, units="ft").statistics["error"]["max"] < 1e-4


def test_heights_are_to_the_given_faces_and_not_to_delaunay():
    """A ridge along the long diagonal of a rhombus, whose faces turn opposite ways."""
    corners = np.array([[-2, 0, 1], [2, 0, 1], [0, 1, 0], [0, -1, 0]], float)
    xy = np.random.default_rng(0).uniform([-2, -1], [2, 1], (2000, 2))
    xyz = np.column_stack([xy, 1.25 - np.abs(xy[:, 1])])
    mesh = Mesh(corners, np.array([[0, 1, 2], [0, 1, 3]]), NO_EDGES)
    found = cloudsift.compare(xyz, corners, mesh=mesh).statistics["vertical_error"]
    assert (found["rms"], found["max"]) == pytest.approx((0.25, 0.25))
    assert found["points_outside"] == (np.abs(xy) @ [0.5, 1] > 1).sum()


def test_a_solid_is_no_tin():
    xyz = cube(3000)[0]
    thin = cloudsift.thin(xyz, keep=300)
    found = cloudsift.compare(xyz, xyz[thin.indices], mesh=thin.outputs["mesh"]).statistics
    assert not found["mesh"]["is_tin"]
    assert found["error"]["rms"] == pytest.approx(thin.statistics["error"]["rms"])


@pytest.mark.parametrize("kind", ["obj", "text", "big-endian"])
def test_another_programs_concave_polygon(kind, tmp_path):
    if kind == "obj":
        rows = "".join(f"v {x} {y} {z}\r\nvn 0 0 1\r\n" for x, y, z in ELL)
        face = "f 1/1/1 2//2 3/1 \\\r\n -3 -2 -1 # the floor\r\n"
        (path := tmp_path / "m.obj").write_bytes(f"# made\r\no floor\r\n\r\n{rows}{face}".encode())
    else:
        vertices = np.array([*map(tuple, ELL)], [(axis, "f4") for axis in "xyz"])
        faces = np.array([(np.arange(6),)], [("vertex_index", "u4", 6)])
        parts = map(plyfile.PlyElement.describe, (vertices, faces), ("vertex", "face"))
        plyfile.PlyData(list(parts), kind == "text", ">").write(path := tmp_path / "m.ply")
    xyz = np.random.default_rng(0).random((1000, 3)) * [2, 2, 0]
    errors = cloudsift.compare(xyz, ELL, mesh=path).fields["SurfaceError"]
    assert np.allclose(errors, np.maximum(xyz[:, :2].min(axis=1) - 1, 0), atol=1e-6)


def test_depths_that_another_program_left_as_they_were(said, tmp_path):
    xyz = noisy_plane(1000) + [0, 0, 12]
    np.savetxt(source := tmp_path / "a.csv", xyz, "%.3f", ",", header="X,Y,Depth", comments="")
    (tmp_path / "m.obj").write_text("v 0 0 12\nv 1.6 0 12\nv 1.6 1.6 12\nv 0 1.6 12\nf 1 2 3 4\n")
    found = said("compare", source, source, "--mesh", tmp_path / "m.obj")
    assert found["statistics"]["error"]["max"] < 0.01 and "the same way" in str(found["notes"])


@pytest.mark.parametrize("method", ["terrain", "surface"])
def test_tiles_find_the_same_errors(method, said, tmp_path):
    """The mesh is of one end only, so that some tiles are far from it."""
    xyz = plain_with_pits(8000).xyz
    source, part = (
        write_las(tmp_path / "a.las", xyz),
        write_las(tmp_path / "p.las", xyz[xyz[:, 0] < 9]),
    )
    mesh, kept = tmp_path / "m.ply", tmp_path / "b.las"
    said("thin", part, kept, "--method", method, "--keep", 60, "--mesh", mesh)
    before, runs, errors = mesh.read_bytes(), [], []
    outputs = "--errors", tmp_path / "e.las", "--html", tmp_path / "r.html"
    for tiles in ((), ("--tile-size", 5)):
        runs.append(said("compare", source, kept, "--mesh", mesh, *outputs, *tiles)["statistics"])
        errors.append(laspy.read(tmp_path / "e.las")["SurfaceError"])
        assert "the mesh that was given" in (tmp_path / "r.html").read_text("utf-8")
    assert np.allclose(*errors, atol=1e-6) and mesh.read_bytes() == before
    assert runs[0]["mesh"] == runs[1]["mesh"] and runs[1]["tiles"] > 3
    for name in ("color_error", *["vertical_error"] * (method == "terrain")):
        assert runs[1][name] == pytest.approx(runs[0][name], rel=0.02)  # binned percentiles


@pytest.fixture(scope="module")
def delivered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("delivered")
    source = write_las(folder / "a.las", noisy_plane(2000))
    for suffix in SUFFIXES:
        options = {"method": "terrain", "keep": 99, "mesh": folder / f"m.{suffix}"}
        cloudsift.process("thin", source, folder / "b.las", overwrite=True, **options)
    return folder


def refusal(cli, folder, mesh, *options):
    status, _, errors = cli("compare", folder / "a.las", folder / "b.las", "--mesh", mesh, *options)
    assert status == 1 and errors.startswith("cloudsift: error") and errors.count("\n") == 1
    return errors


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("damage", ["empty", "half", "random", "missing"])
def test_a_damaged_file_gets_one_line(suffix, damage, delivered, cli, tmp_path):
    whole = (delivered / f"m.{suffix}").read_bytes()
    contents = {"empty": b"", "half": whole[: len(whole) // 2]}
    contents["random"] = np.random.default_rng(0).bytes(3000)
    if damage in contents:
        (tmp_path / f"bad.{suffix}").write_bytes(contents[damage])
    assert f"bad.{suffix}" in refusal(cli, delivered, tmp_path / f"bad.{suffix}")


@pytest.mark.parametrize("tiles", [(), ("--tile-size", 1)])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v 0 0 0\nv 1 0 0\nv 0 1 0\n", "no faces or edges"),
        ("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 4\n", "not there"),
        ("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n", "not there"),
        ("v 0 0 0\nv 1 0 0\nv 0 1 nan\nf 1 2 3\n", "no finite"),
        ("v 0 0 0\nv 1 0\n", "line 2"),
        ("v 0 0 90\nv 1 0 90\nv 0 1 90\nf 1 2 3\n", "do not overlap"),
    ],
)
def test_a_useless_mesh_gets_one_line(text, message, tiles, delivered, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.obj").write_text(text)
    assert message in refusal(cli, delivered, "m.obj", *tiles)


def test_xml_entities_are_not_expanded(delivered, cli, tmp_path):
    (tmp_path / "m.xml").write_text('<!DOCTYPE a [<!ENTITY b "1">]><LandXML>&b;</LandXML>')
    assert "entities" in refusal(cli, delivered, tmp_path / "m.xml")


def test_the_mesh_is_never_an_output(delivered, cli):
    mesh = delivered / "m.ply"
    for option in ("--errors", "--html"):
        assert "is the input" in refusal(cli, delivered, mesh, option, mesh, "--overwrite")


def test_python_refuses_what_is_no_mesh():
    good = Mesh(ELL, np.array([[0, 1, 2]]), NO_EDGES)
    for bad in (True, ELL, replace(good, faces=[[0, 1]]), replace(good, edges=[[0, 6]])):
        with pytest.raises(cloudsift.CloudsiftError, match="mesh"):
            cloudsift.compare(noisy_plane(500), ELL, mesh=bad)
