"""Bare text, GLB and STL, the origin of a mesh, and LandXML's source data."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import cloudsift
from clouds import write_las
from cloudsift.core.units import Units
from cloudsift.errors import CloudError, FileError, ParameterError
from cloudsift.formats.meshes.files import write_mesh
from cloudsift.formats.meshes.reading.files import load_mesh
from cloudsift.result import Mesh

PLACE = np.array([512_345.678, 5_412_345.678, 321.5])
XYZ = PLACE + [[0, 0, 0], [400.001, 0, 2], [0, 300, 3], [900, 900, 4], [-2, 1, 5], [7, 7, 7]]
COLOURS = np.arange(18, dtype=np.uint8).reshape(6, 3) * 15
MESH = Mesh(XYZ, np.array([[0, 1, 2]]), np.array([[3, 4]]), COLOURS, units=Units.named("m"))
ALL = {"method": "random", "keep": "100%"}


@pytest.mark.parametrize("suffix", ["ply", "obj", "xml", "dxf", "glb", "stl"])
@pytest.mark.parametrize("origin", ["auto", [512_000.25, 5_412_000.0, -3.0]])
def test_a_recorded_origin_is_added_back(suffix, origin, tmp_path, job):
    pytest.importorskip({"ply": "plyfile", "dxf": "ezdxf"}.get(suffix, "numpy"))
    path, statistics = tmp_path / f"a.{suffix}", {}
    write_mesh(MESH, path, job, origin, statistics)
    assert statistics["origin"] == ([512_795, 5_412_796, 325] if origin == "auto" else origin)
    assert b"5412345" not in path.read_bytes()
    read = load_mesh(str(path), job, [])
    assert np.allclose(read.vertices[read.faces[0]], XYZ[:3], 0, 1e-4)
    if suffix == "glb":
        assert read.counts() == MESH.counts()
        assert np.array_equal(read.colors[read.edges[0]], COLOURS[3:5])


@pytest.mark.parametrize("suffix", ["glb", "stl"])
@pytest.mark.parametrize("unit", ["m", "ft"])
def test_another_reader_finds_the_true_places(suffix, unit, tmp_path, job):
    trimesh = pytest.importorskip("trimesh")
    path, statistics, units = tmp_path / f"a.{suffix}", {}, Units.named(unit)
    notes = write_mesh(replace(MESH, units=units), path, job, None, statistics)
    scene = trimesh.load_scene(path)
    corners, expected = scene.to_mesh().triangles[0], XYZ[:3]
    if suffix == "glb":
        assert scene.metadata["mesh_origin"] == statistics["origin"]
        corners, expected = corners[:, [0, 2, 1]] * [1, -1, 1], expected * units.across
    assert np.allclose(corners + statistics["origin"], expected, 0, 1e-4)
    assert any("1 edge and 3 vertices" in note for note in notes) == (suffix == "stl")


def test_single_precision_warns_of_a_millimetre(tmp_path, job):
    assert "single" not in str(write_mesh(MESH, tmp_path / "a.glb", job))
    assert "single precision" in str(write_mesh(MESH, tmp_path / "a.glb", job, [0.0, 0.0, 0.0]))


@pytest.mark.parametrize("suffix", ["glb", "stl"])
def test_a_truncated_mesh_is_refused(suffix, tmp_path, job):
    write_mesh(MESH, path := tmp_path / f"a.{suffix}", job)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(FileError, match="truncated"):
        load_mesh(str(path), job, [])


def test_the_command_reports_the_origin_and_compare_adds_it(cli, pits, tmp_path):
    scan = write_las(tmp_path / "a.las", pits.xyz[::10] + PLACE)
    kept, mesh = tmp_path / "b.las", tmp_path / "b.glb"
    options = "--method", "terrain", "--tolerance", 0.05, "--mesh-origin", "512000,5412000,0"
    summary = json.loads(cli("thin", scan, kept, *options, "--mesh", mesh, "--json")[1])
    assert summary["statistics"]["mesh"]["origin"] == [512_000, 5_412_000, 0]
    compared = json.loads(cli("compare", scan, kept, "--mesh", mesh, "--json")[1])
    assert compared["statistics"]["vertical_error"]["max"] < 0.051
    status, _, errors = cli("thin", scan, tmp_path / "c.las", *options)
    assert status == 2 and "written to a file" in errors


def test_landxml_lists_breaklines_and_boundaries(tmp_path, job):
    square = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0.1], [-1, 1, 0]])
    xyz, ring = np.vstack([square * 9, square * 5, square]) + PLACE, np.array([0, 1, 2, 3, 0])
    rings, chain = (ring + 8, ring, ring[::-1] + 4), np.array([0, 4, 5])
    mesh = replace(MESH, vertices=xyz, colors=None, breaklines=(chain,), boundary=rings)
    write_mesh(mesh, tmp_path / "a.xml", job)
    source, definition = ElementTree.parse(tmp_path / "a.xml").find(".//{*}Surface")
    kinds = [each.get("bndType") for each in source.findall("{*}Boundaries/*")]
    assert kinds == ["outer", "void", "island"] and definition.tag.endswith("Definition")
    listed = np.array(source.find(".//{*}Breakline/{*}PntList3D").text.split(), float)
    assert np.allclose(listed.reshape(-1, 3), xyz[chain][:, [1, 0, 2]], 0, 1e-9)


@pytest.mark.parametrize("tiles", [{}, {"tile_size": 500}])
def test_output_columns_write_bare_text(tiles, tmp_path):
    scan, out = write_las(tmp_path / "a.las", XYZ), tmp_path / "a.csv"
    cloudsift.process("thin", scan, out, output_columns="PNEZ", **ALL, **tiles)
    assert out.read_text().startswith("1,5412345.678,512345.678,321.5\n2,")
    assert np.allclose(np.loadtxt(out, delimiter=",")[:, [2, 1, 3]], XYZ, 0, 1e-6)

    (text := tmp_path / "b.csv").write_text("Name,x,y,Depth,Desc\nA7,1,2,3,old oak\nB,4,5,6,elm\n")
    out = tmp_path / "b.txt"
    result = cloudsift.process("thin", text, out, output_columns="pnezd", **ALL, **tiles)
    assert out.read_text() == 'A7 2 1 -3 "old oak"\nB 5 4 -6 elm\n'
    assert any("opposite sign" in note for note in result.notes)


@pytest.mark.parametrize(
    ("target", "options", "error", "message"),
    [
        ("b.laz", {"output_columns": "PNEZ"}, ParameterError, "for an output in"),
        ("b.csv", {"output_columns": "PNE"}, ParameterError, "must name x, y and z"),
        ("b.csv", {"output_columns": "XYZ", "mark": True}, ParameterError, "leaves out Keep"),
        ("b.csv", {"output_columns": "x,y,z,intensty"}, CloudError, "mean 'Intensity'"),
    ],
)
def test_output_columns_that_cannot_be_written(target, options, error, message, tmp_path):
    scan = write_las(tmp_path / "a.las", XYZ)
    with pytest.raises(error, match=message):
        cloudsift.process("thin", scan, tmp_path / target, **options, **ALL)
    assert list(tmp_path.iterdir()) == [scan]


def test_a_pipeline_refuses_output_columns(cli):
    status, _, errors = cli("pipeline", "thin", "a.laz", "b.csv", "--output-columns", "PNEZ")
    assert status == 2 and "writers.text" in errors
