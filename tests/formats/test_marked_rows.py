"""Rows that start like a comment."""

import numpy as np
import pytest

from cloudsift.errors import FileError
from cloudsift.formats import files
from cloudsift.formats.text import sections

ALL = ("--method", "random", "--keep", "100%")
TILES = pytest.mark.parametrize("tiles", [(), ("--tile-size", 10)], ids=["memory", "tiles"])
PLACES = [f"{500_000.5 + at},{5_400_000.25 + at % 7},{at / 8}" for at in range(30)]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(sections, "SECTION_BYTES", 200)


@TILES
@pytest.mark.parametrize("every", [5, 1])
@pytest.mark.parametrize(
    ("header", "separator", "name"),
    [("Point,E,N,Z\n", ",", "#{}"), ("# Point E N Z\n", " ", "#A{}"), ("", ";", '"#{}"')],
)
def test_a_name_may_start_with_a_hash(header, separator, name, every, tiles, tmp_path, cli, job):
    names = [str(at) if at % every else name.format(at) for at in range(30)]
    rows = [
        f"{each},{place}\n".replace(",", separator)
        for each, place in zip(names, PLACES, strict=True)
    ]
    (tmp_path / "a.txt").write_text("# job 7 of 2024 03 01\n" + header + "".join(rows))
    columns = None if header else "PENZ"
    options = (*ALL, *tiles, *(["--columns", columns] if columns else []))
    _, output, warnings = cli("thin", tmp_path / "a.txt", tmp_path / "b.txt", *options)
    assert "30 of 30" in output and f"{30 // every} rows start with #" in warnings
    assert "left out" not in warnings
    assert (tmp_path / "b.txt").read_text() == (tmp_path / "a.txt").read_text()
    cloud = files.read(tmp_path / "b.txt", job, columns).cloud
    assert cloud.get("Point").tolist() == [each.strip('"') for each in names]
    assert np.array_equal(cloud.xyz[:, 2], np.arange(30) / 8)


@TILES
@pytest.mark.parametrize(
    ("header", "mark", "name"),
    [
        ("X,Y,Z", "#", ""),
        ("X,Y,Z", "// ", ""),
        ("Point,X,Y,Z", "# ", "7,"),
        ("Point,X,Y,Z", "#", "BM,"),
    ],
)
def test_rows_that_were_struck_out_are_counted(header, mark, name, tiles, tmp_path, cli):
    rows = [mark * (at % 10 == 0) + name + place for at, place in enumerate(PLACES)]
    (tmp_path / "a.csv").write_text("\n".join([header, *rows, "# 30 shots, 2 days, 1 crew"]))
    _, output, warnings = cli("thin", tmp_path / "a.csv", tmp_path / "b.csv", *ALL, *tiles)
    assert "27 of 27" in output and "3 rows look like points" in warnings


def test_a_row_of_totals_is_no_point(tmp_path, job):
    (tmp_path / "a.csv").write_text("Point,X,Y,Z\n1,2,3,4\n2,3,4,5\nTotal,5,7,9\n")
    with pytest.raises(FileError, match="line 4 is a spreadsheet's Total"):
        files.read(tmp_path / "a.csv", job)
    (tmp_path / "a.csv").write_text("Point,X,Y,Z\n1,2,3,4\nTotal station,5,7,9\n")
    assert len(files.read(tmp_path / "a.csv", job).cloud) == 2
