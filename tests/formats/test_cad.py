"""What CAD needs to know of a mesh besides its faces."""

from xml.etree import ElementTree

import numpy as np
import pytest

from cloudsift.core.units import Units
from cloudsift.errors import FileError
from cloudsift.formats.meshes.files import write_mesh
from cloudsift.result import Mesh

XYZ = np.array([[0, 0, 1], [4, 0, 2], [0, 3, 3], [9, 9, 4], [-2, 1, 0.125]]) + [5e5, 5.4e6, 0]


def mesh_in(unit, faces=((0, 1, 2),)):
    faces = np.array(faces, np.int32).reshape(-1, 3)
    return Mesh(XYZ, faces, np.array([[2, 3]]), units=unit and Units.named(unit))


@pytest.mark.parametrize(
    ("unit", "code"), [("m", 6), ("mm", 4), ("ft", 2), ("usft", 21), (None, 0)]
)
def test_dxf_states_its_unit_and_extents(unit, code, tmp_path, job):
    ezdxf = pytest.importorskip("ezdxf")
    write_mesh(mesh_in(unit), tmp_path / "a.dxf", job)
    drawing = ezdxf.readfile(tmp_path / "a.dxf")
    assert drawing.header["$INSUNITS"] == code
    assert drawing.header["$MEASUREMENT"] == (unit not in ("ft", "usft"))
    assert np.array_equal(drawing.header["$EXTMIN"], XYZ.min(axis=0))
    assert np.array_equal(drawing.header["$EXTMAX"], XYZ.max(axis=0))
    face, line, point = drawing.modelspace()
    found = [face[0], face[1], face[3], line.dxf.end, point.dxf.location]
    assert [list(each) for each in found] == XYZ.tolist()
    audit = drawing.audit()
    assert not audit.has_errors and not audit.has_fixes
    lines = (tmp_path / "a.dxf").read_text().splitlines()
    seed, *handles = (
        int(b, 16) for a, b in zip(lines[::2], lines[1::2], strict=True) if a == "  5"
    )
    assert len(set(handles)) == len(handles) and max(handles) < seed


@pytest.mark.parametrize(
    ("unit", "linear", "elevation", "factor"),
    [
        ("m", "meter", "meter", 1),
        ("usft", "USSurveyFoot", "feet", 1),
        ("mm", "meter", "meter", 0.001),
        ("in", "foot", "feet", 1 / 12),
    ],
)
def test_landxml_states_the_unit_of_its_heights(unit, linear, elevation, factor, tmp_path, job):
    notes = write_mesh(mesh_in(unit), tmp_path / "a.xml", job)
    root = ElementTree.parse(tmp_path / "a.xml")
    units = root.find("{*}Units/*").attrib
    assert (units["linearUnit"], units["elevationUnit"]) == (linear, elevation)
    first = np.array(root.find(".//{*}P").text.split(), float)
    assert np.allclose(first, XYZ[0, [1, 0, 2]] * factor) and bool(notes) == (factor != 1)


def test_there_is_no_landxml_without_faces(tmp_path, job):
    with pytest.raises(FileError, match="needs a face"):
        write_mesh(mesh_in("m", faces=()), tmp_path / "a.xml", job)
    assert not list(tmp_path.iterdir())
