"""`picture`, a score's `raster`, and the report's map of the score."""

import io

import laspy
import numpy as np
import pytest
from PIL import Image

import cloudsift
from clouds import awkward, masonry, write_las
from cloudsift.errors import CloudsiftError
from cloudsift.quality.picture import KEPT


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


def test_the_dots_lie_where_points_were_kept(pits):
    side = np.ptp(pits.xyz[:, 0])
    north_west = (pits.xyz[:, 0] < side / 2) & (pits.xyz[:, 1] > side / 2)
    given = {"classification": np.where(north_west, 2, 3), "rule": "3: keep=1", "keep": "30%"}
    result = cloudsift.thin(pits.xyz, "random", picture=True, **given)
    image = pixels(result.outputs["picture"])
    rows, columns = np.nonzero((image == KEPT).all(axis=2))
    is_there = (rows < 0.53 * image.shape[0]) & (columns < 0.53 * image.shape[1])
    assert len(rows) > 3000 and is_there.mean() > 0.95
    assert "data:image/png" in result._repr_html_()


def test_a_wall_is_seen_from_its_front(pits):
    wall = pits.xyz[pits.xyz[:, 1] < 20][:, [0, 2, 1]]
    scores = cloudsift.score(wall, "relief", picture=True)
    image = pixels(scores.picture).astype(int)
    is_coloured = np.ptp(image, axis=2) > 30
    assert is_coloured.mean() > 0.5 and 2 < image.shape[1] / image.shape[0] < 2.6
    assert "data:image/png" in scores._repr_html_()


@pytest.mark.parametrize(
    "words",
    ["thin --method voxel --up y", "score --field relief --z-units ft", "score --field scan"],
)
def test_tiles_draw_the_same_picture(words, scan, cli, tmp_path):
    verb, *options = words.split()
    for name, tiles in (("whole", ()), ("tiles", ("--tile-size", 20))):
        files = scan, tmp_path / f"{name}.las", "--picture", tmp_path / f"{name}.png"
        status, _, errors = cli(verb, *files, *options, *tiles)
        assert status == 0, errors
    whole, tiled = (pixels((tmp_path / f"{name}.png").read_bytes()) for name in ("whole", "tiles"))
    assert whole.shape == tiled.shape and np.abs(whole.astype(int) - tiled).mean() < 1


def test_segments_get_colours_of_their_own():
    image = pixels(cloudsift.segment(masonry()[0], picture=True).outputs["picture"]).astype(int)
    hues = np.argsort(image[np.ptp(image, axis=2) > 30], axis=1) @ [9, 3, 1]
    assert (np.bincount(hues) > 5000).sum() >= 3


@pytest.mark.parametrize(
    "xyz",
    [
        np.zeros((1, 3)),
        np.zeros((50, 3)),
        np.eye(3),
        np.outer(range(99), [1, 2, 0.0]),
        awkward(0),
        np.zeros((0, 3)),
        np.full((4, 3), np.nan),
    ],
    ids=["one", "pile", "three", "line", "awkward", "empty", "nan"],
)
def test_any_cloud_gives_a_picture_or_says_why_not(xyz):
    for draw in (
        lambda: cloudsift.thin(xyz, "spacing", picture=True).outputs["picture"],
        lambda: cloudsift.score(xyz, "relief", picture=True).picture,
    ):
        if np.isfinite(xyz).any():
            assert max(pixels(draw()).shape) > 500
        else:
            with pytest.raises(CloudsiftError, match="no picture"):
                draw()


def test_a_picture_of_another_type_is_refused(scan, cli, tmp_path):
    status, _, errors = cli("thin", scan, tmp_path / "a.las", "--picture", tmp_path / "a.jpg")
    assert status and "png" in errors.lower() and not list(tmp_path.iterdir())


@pytest.mark.parametrize("tiles", [(), ("--tile-size", 20)])
def test_a_raster_holds_the_mean_score_of_each_cell(tiles, pits, cli, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    scan = write_las(tmp_path / "in.las", pits.xyz + [5e5, 5e6, 0], "1.4", 6, crs=25832)
    files = scan, tmp_path / "out.las", "--raster", tmp_path / "relief.tif"
    assert cli("score", *files, "--field", "relief", "--resolution", "30cm", *tiles)[0] == 0
    las = laspy.read(tmp_path / "out.las")
    with rasterio.open(tmp_path / "relief.tif") as raster:
        assert raster.crs.to_epsg() == 25832 and raster.descriptions == ("Relief",)
        cells = raster.read(1, masked=True)
        rows, columns = rasterio.transform.rowcol(raster.transform, las.xyz[:, 0], las.xyz[:, 1])
    at = np.ravel_multi_index((rows, columns), cells.shape, mode="clip")
    counts, sums = (np.bincount(at, each, cells.size) for each in (None, las["Relief"]))
    means = np.where(counts, sums / np.maximum(counts, 1), -1)
    # A point on a cell's side may fall to either.
    assert np.isclose(cells.filled(-1).ravel(), means, rtol=1e-4).mean() > 0.98 and cells.mask.any()


@pytest.mark.parametrize(
    ("method", "score", "tiles"),
    [
        ("saliency", "Saliency", ()),
        ("progressive", "Relief", ("--tile-size", 25)),
        ("bilateral", "Information", ()),
    ],
)
def test_the_report_maps_the_score_that_steered(method, score, tiles, scan, cli, tmp_path):
    files = scan, tmp_path / "a.las", "--report", tmp_path / "a.html"
    assert cli("thin", *files, "--method", method, *tiles)[0] == 0
    page = (tmp_path / "a.html").read_text("utf-8")
    assert score in page[page.index("steered") :][:3000]
