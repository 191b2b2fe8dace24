"""A GeoTIFF of heights as input."""

import json

import laspy
import numpy as np
import pytest

import cloudsift
from clouds import DATA, needs_data, sorted_rows, write_las
from cloudsift.errors import FileError

rasterio = pytest.importorskip("rasterio")

from cloudsift.formats.rasters import reading  # noqa: E402

NORTH_UP = rasterio.Affine(2, 0, 500_000, 0, -2, 4_000_000)
ROWS, COLUMNS = np.indices((70, 90))
HEIGHTS = (100 + 3 * np.sin(COLUMNS / 9) * np.cos(ROWS / 7)).astype("f4")


def write(path, values=HEIGHTS, transform=NORTH_UP, crs="EPSG:32633", change=None, **more):
    bands = values.reshape(-1, *values.shape[-2:])
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, transform, bands.dtype, **more
    ) as out:
        out.write(bands)
        if change:
            change(out)
    return path


def centres(transform, known=slice(None)):
    x, y = rasterio.transform.xy(transform, ROWS.ravel(), COLUMNS.ravel())
    return np.column_stack([x, y, HEIGHTS.ravel()])[known]


@pytest.mark.parametrize("kind", ["Area", "Point"])
@pytest.mark.parametrize("transform", [NORTH_UP, rasterio.Affine(1.6, 1.2, 5e5, 1.2, -1.6, 4e6)])
def test_each_cell_is_a_point_at_its_centre(kind, transform, tmp_path):
    path = write(
        tmp_path / "a.tif",
        transform=transform,
        change=lambda out: out.update_tags(AREA_OR_POINT=kind),
    )
    cloud = cloudsift.read(path)
    assert np.allclose(cloud.xyz, centres(transform), rtol=0, atol=1e-8) and "32633" in cloud.crs


@pytest.mark.parametrize("how", ["nodata", "nan", "mask", "mask and nodata", "undeclared"])
def test_cells_without_data_are_left_out(how, tmp_path):
    is_known, values, more = (ROWS + COLUMNS) % 7 > 0, HEIGHTS.copy(), {}
    if how != "mask":
        values[~is_known] = {"nan": np.nan, "undeclared": -9999}.get(how, 0)
    more |= {"nodata": 0} if "nodata" in how else {}
    if "mask" in how:
        more["change"] = lambda out: out.write_mask(is_known | (how != "mask"))
    xyz = (cloud := cloudsift.read(write(tmp_path / "a.tif", values, **more))).xyz
    assert np.array_equal(xyz[~np.isnan(xyz[:, 2])], centres(NORTH_UP, is_known.ravel()))
    assert f"{(~is_known).sum()} " in " ".join(cloud.notes)


def test_scale_offset_and_unit_are_applied(tmp_path):
    def describe(out):
        out.scales, out.offsets, out.units = [0.01], [90], ["ft"]

    values = np.rint((HEIGHTS - 90) * 100).astype("i2")
    cloud = cloudsift.read(write(tmp_path / "a.tif", values, change=describe))
    assert np.allclose(cloud.xyz, centres(NORTH_UP), rtol=0, atol=0.0051)
    assert (cloud.units.across, cloud.units.up) == (1, 0.3048)


@pytest.mark.parametrize("layout", [{}, {"tiled": True, "blockxsize": 16, "blockysize": 16}])
def test_tiles_read_the_same_and_the_raster_comes_back(layout, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "PIECE_CELLS", 512)
    source = write(tmp_path / "a.tif", **layout)
    cloudsift.process(
        "thin", source, tmp_path / "all.las", method="random", keep="100%", tile_size=60
    )
    assert np.allclose(
        laspy.read(tmp_path / "all.las").xyz, cloudsift.read(source).xyz, rtol=0, atol=1e-3
    )
    assert np.array_equal(sorted_rows(cloudsift.read(source).xyz), sorted_rows(centres(NORTH_UP)))
    options = {"method": "terrain", "tolerance": 0.05, "dem": tmp_path / "b.tif", "tile_size": 60}
    cloudsift.process("thin", source, tmp_path / "b.laz", **options)
    with rasterio.open(tmp_path / "b.tif") as made:
        assert made.transform == NORTH_UP and np.abs(made.read(1) - HEIGHTS).max() <= 0.05001


def test_pictures_and_damaged_files_are_refused_with_the_cause(tmp_path, cli):
    colours = np.zeros((3, 70, 90), "u1")
    (tmp_path / "cut.tif").write_bytes(write(tmp_path / "a.tif").read_bytes()[:9000])
    (tmp_path / "text.tif").write_text('<VRTDataset rasterXSize="1" rasterYSize="1"></VRTDataset>')
    write(tmp_path / "rgb.tif", colours)
    write(
        tmp_path / "map.tif",
        colours[0],
        change=lambda out: out.write_colormap(1, {0: (9, 9, 9, 255)}),
    )
    causes = {"cut": "truncated", "text": "not a TIFF", "rgb": "3 bands", "map": "table of colours"}
    for name, cause in causes.items():
        status, _, errors = cli("info", tmp_path / f"{name}.tif")
        assert status == 1 and cause in errors and f"{name}.tif" in errors
    with pytest.raises(FileError, match="option dem"):
        cloudsift.process("thin", tmp_path / "a.tif", tmp_path / "out.tif")
    with pytest.raises(FileError, match="cannot be written as a raster"):
        cloudsift.write(tmp_path / "out.tif", centres(NORTH_UP))


def test_a_folders_tiffs_count_only_where_it_has_no_clouds(tmp_path):
    (folder := tmp_path / "in").mkdir()
    write(folder / "a.tif")
    cloudsift.process("thin", folder, tmp_path / "one", method="random")
    write_las(folder / "b.las", centres(NORTH_UP))
    cloudsift.process("thin", folder, tmp_path / "two", method="random")
    assert [each.name for name in ("one", "two") for each in (tmp_path / name).iterdir()] == [
        "a.laz",
        "b.las",
    ]


@needs_data
def test_a_real_model_in_degrees_is_held_to_metres(tmp_path, cli):
    source = DATA / "surveys" / "elevation_degrees.tif"
    facts = json.loads(cli("info", source, "--json")[1])
    assert facts["coordinate_system"] == "WGS 84 (EPSG:4326)" and facts["cells"] == [367, 359]
    result = cloudsift.thin(source, "terrain", tolerance="5m", dem=tmp_path / "d.tif", mesh=True)
    assert result.kept_points < facts["points"] / 5 and result.statistics["dem"]["cell"] == 0.001
    found = cloudsift.compare(source, result.cloud, mesh=result.mesh).statistics
    assert found["vertical_error"]["max"] <= 5
