"""What the functions take as points, and what they give back."""

import copy
import pickle
from dataclasses import replace

import laspy
import numpy as np
import pytest

import cloudsift
from clouds import noisy_plane, write_las
from cloudsift import Cloud, CloudError, UnavailableError

OPTIONS = {"method": "random", "keep": "10%", "protect": 6}


def columns(las):
    named = {"class": las.classification, "Z": las.z, "Northing": las.y, "Easting": las.x}
    return {name: np.asarray(values) for name, values in named.items()}


def structured(las):
    return np.rec.fromarrays(
        [las.x, las.y, las.z, las.classification], names="X,Y,Z,Classification"
    )


def frame(las):
    table = pytest.importorskip("pandas").DataFrame(columns(las)).assign(tag="oak")
    return table.set_index(table.index[::-1])


@pytest.mark.parametrize("form", [str, cloudsift.read, laspy.read, columns, structured, frame])
def test_each_form_of_points_brings_its_attributes(form, scan):
    las = laspy.read(scan)
    points = form(las if form in (columns, structured, frame) else scan)
    expected = cloudsift.thin(las.xyz, classification=las.classification, **OPTIONS).indices
    result = cloudsift.thin(points, **OPTIONS)
    assert np.array_equal(result.indices, expected)
    assert np.array_equal(result.cloud.xyz, las.xyz[expected])
    assert (result.cloud.attributes["classification"] == 6).sum() == len(las) // 50


def test_compare_takes_them_on_both_sides(scan):
    las = laspy.read(scan)[:4000]
    result = cloudsift.thin(las, **OPTIONS)
    by_arrays = cloudsift.compare(las.xyz, las.xyz[result.indices])
    for kept in (result.cloud, las[result.indices], structured(las)[result.indices]):
        compared = cloudsift.compare(las, kept)
        assert compared.statistics["error"] == by_arrays.statistics["error"]
    assert len(compared.cloud.attributes["SurfaceError"]) == len(las)


def test_keywords_replace_what_a_file_brings(tmp_path):
    path = write_las(tmp_path / "feet.las", noisy_plane(500), crs="EPSG:2992")
    assert cloudsift.thin(path, "voxel", spacing="1ft").parameters["spacing"] == 1
    result = cloudsift.thin(path, "voxel", spacing="1ft", crs=25832, classification=[9] * 500)
    assert result.parameters["spacing"] == pytest.approx(0.3048)
    assert set(result.cloud.attributes["Classification"]) == {9}


def test_columns_go_by_meaning_or_else_by_place():
    x, y, z = (xyz := noisy_plane(50)).T
    whole = {"method": "random", "keep": "100%", "use_noise": True}
    assert np.array_equal(cloudsift.thin({0: x, 1: y, 2: z}, **whole).cloud.xyz, xyz)
    sounded = cloudsift.thin({"x": x, "y": y, "Depth": z, "ClassFlags": [4] * 50}, **whole).cloud
    assert sounded.depth == "Depth" and sounded.attributes["Withheld"].all()


def test_points_that_cannot_serve_are_refused_with_the_cause(scan):
    las, cloud = laspy.read(scan), cloudsift.read(scan)
    for points, cause in (
        (las.points.array, "raw LAS records"),
        (las.points, "laspy.LasData"),
        ({"x": [1], "y": [1], "a": [1], "b": [1]}, "no column z; it has x, y, a, b"),
        ({"x": [1], "y": [1], "z": ["high"]}, "column z of xyz does not hold numbers"),
        ({"x": [1], "y": [1], "z": [1, 2]}, r"z has shape \(2,\)"),
        (cloudsift.thin(cloud, "random"), r"pass its \.cloud"),
        (replace(cloud, xyz=cloud.xyz[:5]), "choose points with subset"),
        (cloud.with_attributes({"Age": [1, 2]}), r"Age has shape \(2,\)"),
    ):
        with pytest.raises(CloudError, match=cause):
            cloudsift.thin(points, "random")


def test_a_subset_is_by_rows_or_by_a_mask():
    cloud = Cloud.from_arrays(noisy_plane(4), intensity=[5, 6, 7, 8])
    for rows in ([2, 3], cloud.attributes["intensity"] > 6):
        assert np.array_equal(cloud.subset(rows).xyz, cloud.xyz[2:])
        assert list(cloud.subset(rows).attributes["Intensity"]) == [7, 8]
    for rows in ([True, False], [0.5], [4]):
        with pytest.raises(CloudError):
            cloud.subset(rows)
    with pytest.raises(ValueError, match="read-only"):
        cloud.attributes["Intensity"][0] = 1


def test_a_result_outlives_its_input_and_crosses_processes(scan):
    xyz, intensity = noisy_plane(500), np.arange(500)
    result = cloudsift.thin(xyz, "random", intensity=intensity)
    kept = xyz[result.indices]
    xyz[:], intensity[:] = 0, 0
    result = pickle.loads(pickle.dumps(result))
    assert np.array_equal(result.cloud.xyz, kept)
    assert np.array_equal(result.cloud.attributes["Intensity"], result.indices)
    assert len(pickle.loads(pickle.dumps(cloudsift.thin(scan, "random"))).cloud) == 4000


def test_a_result_prints_as_a_summary_and_as_a_table(pits):
    result = cloudsift.thin(pits.xyz[:5000], "terrain", keep=500, mesh=True)
    assert result.mesh is result.outputs["mesh"]
    assert np.array_equal(result.mesh.vertices, result.cloud.xyz)
    result.notes += ["a <b> & c"] * 50
    text, table = repr(result), result._repr_html_()
    for fact in (
        "500 of 5,000 kept (10.0%)",
        f"{len(result.mesh.faces):,} faces",
        "RMS",
        "more in",
    ):
        assert fact in text and fact in table
    assert len(text.splitlines()) < 15 and "a &lt;b&gt; &amp; c" in table
    with pytest.raises(UnavailableError, match="mesh=True"):
        _ = cloudsift.thin(pits.xyz, "random").mesh


@pytest.mark.parametrize("run", ["a run in tiles", "a batch"])
def test_a_result_without_arrays_says_so(run, scan, tmp_path):
    target, options = (
        (tmp_path, {}) if run == "a batch" else (tmp_path / "a.laz", {"tile_size": 15})
    )
    result = cloudsift.process("thin", scan, target, method="random", mark=True, **options)
    for each in (result, copy.deepcopy(result)):
        with pytest.raises(UnavailableError, match=f"{run} holds no indices: its 4,000 points"):
            _ = each.indices
    with pytest.raises(UnavailableError, match="read Keep from its output"):
        result.fields["Keep"]
    assert not hasattr(result, "cloud") and not hasattr(result, "mesh")
    assert result.summary()["kept_points"] == 4000 and "40,000" in repr(result)


def test_lines_are_paths_arrays_or_geometries(pits, tmp_path):
    shapely = pytest.importorskip("shapely")
    pytest.importorskip("pyogrio")
    xyz = pits.xyz[::10] + [1000, 1000, 0]
    area, line = (
        shapely.box(1002, 1002, 1012, 1012),
        shapely.LineString([(1003, 1004), (1011, 1009)]),
    )
    for name, shape in (("area", area), ("line", line)):
        (tmp_path / f"{name}.geojson").write_text(shapely.to_geojson(shape))
    meshes = [
        cloudsift.thin(
            xyz, "terrain", tolerance=0.1, boundary=ring, breaklines=kerb, mesh=True
        ).mesh
        for ring, kerb in (
            (area, [line]),
            (shapely.get_coordinates(area), shapely.get_coordinates(line)),
            (tmp_path / "area.geojson", [tmp_path / "line.geojson"]),
        )
    ]
    assert len(meshes[0].breaklines) == len(meshes[0].boundary) == 1
    assert all(np.array_equal(each.vertices, meshes[0].vertices) for each in meshes)


def test_the_boundary_of_segment_is_a_number_and_no_polygon(scan):
    cloud = cloudsift.read(scan).subset(range(4000))
    usual, strict = (cloudsift.segment(cloud, boundary=value) for value in (None, 2.5))
    assert (usual.parameters["boundary"], strict.parameters["boundary"]) == (1.0, 2.5)
    assert (strict.fields["SurfaceClass"] == 2).sum() < (usual.fields["SurfaceClass"] == 2).sum()
