"""Columns go by their names, and what is masked or missing is not taken for a value."""

import numpy as np
import pytest

import cloudsift
from clouds import noisy_plane
from cloudsift import Cloud, CloudError

ALL = {"method": "random", "keep": "100%"}
XYZ = noisy_plane(300) + [100, 200, 0]
GAPS = np.arange(300) < 20


def as_frame(columns):
    return pytest.importorskip("pandas").DataFrame(columns)


def as_records(columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


@pytest.mark.parametrize("form", [dict, as_records, as_frame])
@pytest.mark.parametrize(
    ("names", "axes", "is_guess"),
    [
        ("y x band_1", [1, 0, 2], True),
        ("intensity y x", [2, 1, 0], True),
        ("lat lon value", [1, 0, 2], True),
        ("band y x spatial_ref dem", [0, 1, 0, 0, 2], True),
        ("h w d", [0, 1, 2], True),
        ("POINT_Y POINT_X POINT_Z", [1, 0, 2], False),
        ("a b c", [0, 1, 2], False),
    ],
)
def test_named_columns_go_by_name(names, axes, is_guess, form, tmp_path):
    table = form(dict(zip(names.split(), XYZ.T[axes], strict=True)))
    result = cloudsift.thin(table, **ALL)
    assert np.array_equal(result.cloud.xyz, XYZ)
    for notes in (result.notes, cloudsift.write(tmp_path / "a.csv", table)):
        assert ("z from" in str(notes)) == is_guess


def test_a_height_is_not_chosen_among_several():
    with pytest.raises(CloudError, match="no column z"):
        cloudsift.thin(dict(zip(["x", "y", "u", "v"], XYZ.T[[0, 1, 2, 2]], strict=True)))


def masked():
    return np.ma.masked_equal(np.c_[XYZ[:, :2], np.where(GAPS, -9999, XYZ[:, 2])], -9999)


def nullable():
    return as_frame(dict(zip("xyz", masked().filled(np.nan).T, strict=True))).convert_dtypes()


FORMS = {
    "array": masked,
    "rows": lambda: list(masked()),
    "cloud": lambda: Cloud(masked()),
    "columns": lambda: dict(zip("xyz", masked().T, strict=True)),
    "records": lambda: masked().view([(axis, "f8") for axis in "xyz"]).ravel(),
    "nullable": nullable,
    "objects": lambda: nullable().to_numpy(object),
}


@pytest.mark.parametrize("form", FORMS)
def test_masked_points_take_no_part(form, tmp_path):
    points = FORMS[form]()
    assert cloudsift.thin(points, **ALL).indices.tolist() == [*range(20, 300)]
    assert "20 points without" in str(cloudsift.write(tmp_path / "a.las", points))


def test_masks_count_in_scores_and_on_both_sides_of_compare():
    plain = masked().filled(np.nan)
    scores = (np.asarray(cloudsift.score(each, "relief")) for each in (masked(), plain))
    np.testing.assert_array_equal(*scores)
    errors = [cloudsift.compare(each, each[::3]).statistics["error"] for each in (masked(), plain)]
    assert errors[0] == errors[1]


def test_a_masked_height_of_a_line_is_no_height():
    pytest.importorskip("shapely")
    line = np.ma.masked_equal(np.c_[XYZ[:3, :2], [-9999] * 3], -9999)
    mesh = cloudsift.thin(XYZ, "terrain", tolerance=1, breaklines=line, mesh=True).mesh
    assert len(mesh.breaklines) and mesh.vertices[:, 2].min() >= XYZ[:, 2].min() - 1


def test_masked_attributes_have_no_value(tmp_path):
    values = np.ma.array(np.full(300, 6, np.uint8), mask=GAPS)
    colours = np.ma.stack([values] * 3, axis=1)
    text = np.ma.array(["oak"] * 300, mask=GAPS)
    cloud = Cloud.from_arrays(XYZ, {"tag": text}, colors=colours, classification=values)
    for name in ("Red", "Classification"):
        assert np.array_equal(np.isnan(cloud.attributes[name]), GAPS)
    assert np.array_equal(cloud.attributes["tag"] == "", GAPS)
    assert cloudsift.thin(cloud, classes=6, others="drop", **ALL).indices.min() == 20
    assert len(cloud.subset(values == 6)) == 280
    assert "missing colour" in str(cloudsift.write(tmp_path / "a.las", cloud))


def test_the_missing_values_of_pandas_count(tmp_path):
    pandas = pytest.importorskip("pandas")
    kinds = {"Int64": 2**62 + 1, "UInt8": 7, "boolean": True, "string": "oak", "category": "elm"}
    frame = pandas.DataFrame(XYZ, columns=list("xyz"))
    for kind, value in kinds.items():
        frame[f"of_{kind}"] = pandas.array([None if gap else value for gap in GAPS], kind)
    cloud = cloudsift.thin(frame, **ALL).cloud
    cloudsift.write(tmp_path / "a.csv", cloud)
    rows = [each.split(",")[3:] for each in (tmp_path / "a.csv").read_text().split()]
    assert rows[1] == ["nan", "nan", "nan", "", ""]
    assert rows[-1] == [str(2**62 + 1), "7", "1", "oak", "elm"]
    assert len(cloud.subset(frame["of_boolean"])) == 280
