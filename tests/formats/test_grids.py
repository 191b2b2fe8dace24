"""ESRI ASCII grids."""

import numpy as np
import pyproj
import pytest

from cloudsift.errors import FileError
from cloudsift.formats import files
from cloudsift.formats.text import grid_files, sections

HEAD = "ncols 3\nnrows 2\nxllcorner 500000\nyllcorner 5400000\ncellsize 2\nNODATA_value -9999\n"
CLEAN = HEAD + "1.5 2.5 -9999\n4.5 5.5 6.5\n"
CELLS = [[1, 3, 1.5], [3, 3, 2.5], [1, 1, 4.5], [3, 1, 5.5], [5, 1, 6.5]]
VARIANTS = {
    "clean": CLEAN,
    "capitals, tabs and CRLF": CLEAN.upper().replace(" ", "\t").replace("\n", " \r\n"),
    "centres": CLEAN.replace("corner 500000", "center 500001").replace(
        "corner 5400000", "center 5400001"
    ),
    "wrapped": HEAD + "1.5 2.5\n-9999 4.5\n\n5.5 6.5",
    "decimal commas": CLEAN.replace("cellsize 2", "cellsize 2.0").replace(".", ","),
    "dx and dy": CLEAN.replace("cellsize 2", "dx 2\ndy 2"),
    "no mark named": CLEAN.replace("NODATA_value -9999\n", ""),
    "nan": CLEAN.replace("-9999", "nan"),
    "null": CLEAN.replace("-9999", "null"),
    "least float": CLEAN.replace("-9999", "-3.4028234663852886e+38", 1).replace(
        "-9999", "-3.40282e+38"
    ),
}


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", VARIANTS)
def test_each_cell_with_data_is_a_point_at_its_centre(name, encoding, tmp_path, job):
    (tmp_path / "a.asc").write_bytes(VARIANTS[name].encode(encoding))
    source = files.read(tmp_path / "a.asc", job)
    assert (source.cloud.xyz - [5e5, 5.4e6, 0]).tolist() == CELLS
    assert "1 cell without data" in source.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN[:-5], "truncated: its grid of 3 by 2 cells has 5 values"),
        (CLEAN + "7", "has 7 values"),
        (CLEAN.replace("5.5", "5.5m"), "line 8 of its grid has '5.5m'"),
        (CLEAN.replace("cellsize 2\n", ""), "gives no cellsize"),
        (CLEAN.replace("cellsize 2", "cellsize 0"), "cannot have the cellsize '0'"),
        (CLEAN.replace("nrows 2", "nrows 2e30"), "cannot have the nrows"),
        ("DSAA\n3 2\n0 2\n0 1\n1 6\n1 2 3\n4 5 6\n", "Surfer grid"),
        ("north: 2\nsouth: 0\neast: 3\nwest: 0\nrows: 2\ncols: 3\n1 2 3\n4 5 6\n", "GRASS grid"),
    ],
)
def test_a_damaged_or_foreign_grid_is_refused(text, cause, tmp_path, job):
    (tmp_path / "a.asc").write_text(text)
    with pytest.raises(FileError, match=cause):
        files.read(tmp_path / "a.asc", job)


def test_a_prj_file_gives_the_system_and_columns_the_direction(tmp_path, job):
    (tmp_path / "a.txt").write_text(CLEAN)
    (tmp_path / "a.prj").write_text(pyproj.CRS(25832).to_wkt("WKT1_ESRI"))
    cloud = files.read(tmp_path / "a.txt", job, "x,y,depth").cloud
    assert pyproj.CRS(cloud.crs).to_epsg() == 25832 and cloud.depth == "depth"


@pytest.mark.parametrize("suffix", [".laz", ".asc"])
@pytest.mark.parametrize("tiles", [(), ("--tile-size", 20)], ids=["memory", "tiles"])
def test_a_grid_is_thinned_like_any_cloud(suffix, tiles, tmp_path, cli, job, monkeypatch):
    monkeypatch.setattr(sections, "SECTION_BYTES", 1000)
    monkeypatch.setattr(grid_files, "STEP_BYTES", 1000)
    heights = np.round(np.random.default_rng(0).uniform(100, 105, (35, 40)), 2)
    heights[3, 5:9] = -9999
    head = HEAD.replace("ncols 3", "ncols 40").replace("nrows 2", "nrows 35")
    np.savetxt(tmp_path / "a.asc", heights.reshape(-1, 7), "%.2f", header=head, comments="")
    options = ("--method", "terrain", "--tolerance", 1e-4, *tiles)
    status, output, warnings = cli("thin", tmp_path / "a.asc", tmp_path / f"b{suffix}", *options)
    assert status == 0 and "of 1,396 points" in output and "4 cells without data" in warnings
    x, y, z = (files.read(tmp_path / f"b{suffix}", job).cloud.xyz - [500_001, 5_400_001, 0]).T
    assert len(z) > 1300 and np.allclose(z, heights[34 - (y / 2).astype(int), (x / 2).astype(int)])
