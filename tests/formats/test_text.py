"""Text as people save it."""

import numpy as np
import pytest

from cloudsift.errors import FileError
from cloudsift.formats import files
from cloudsift.formats.text import rows

XYZ = [[500001.25, 5000002.5, -3.75], [500004.5, 5000001.125, 6.0], [500002.0, 5000008.75, 9.5]]
CLEAN = "".join("{} {} {}\n".format(*row) for row in XYZ)
NUMBERED = "".join(f"{n},{y},{x},{z},Böschung {n}\n" for n, (x, y, z) in enumerate(XYZ, 101))
ALL = ("--method", "random", "--keep", "100%")
VARIANTS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(" ", "\t"),
    "padded": "  " + CLEAN.replace(" ", " \t  "),
    "commas": CLEAN.replace(" ", ", "),
    "decimal commas": CLEAN.replace(".", ","),
    "semicolons": "sep=;\nX;Y;Z;\n"
    + CLEAN.replace(".", ",").replace(" ", ";").replace("\n", ";\n;;;\n"),
    "quoted": '"x","y","z"\n'
    + "".join('"{}","{}","{}"\n'.format(*row) for row in XYZ).replace(".", ","),
    "comments": "# made 2024 01 02\n\n" + CLEAN.replace("\n", " # seen\n// more\n\n"),
    "title": "Survey of site 12\nEASTING (m) northing (m) Elevation [m]\n" + CLEAN,
    "count": "//X Y Z\n3\n" + CLEAN,
    "true minus": CLEAN.replace("-", "\u2212"),
    "northing first": "Point,Northing,Easting,Höhe,Description\n" + NUMBERED,
    "codes": CLEAN.replace("\n", " old oak\n", 1),
}


def read(tmp_path, job, data, columns=None):
    (tmp_path / "in.txt").write_bytes(data if isinstance(data, bytes) else data.encode())
    return files.read(tmp_path / "in.txt", job, columns).cloud


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", VARIANTS)
def test_variants_read_as_the_clean_file_and_are_written_back(name, encoding, tmp_path, job, cli):
    data = (
        VARIANTS[name].replace("\u2212", "-" if encoding == "cp1252" else "\u2212").encode(encoding)
    )
    assert read(tmp_path, job, data).xyz.tolist() == XYZ
    assert cli("thin", tmp_path / "in.txt", tmp_path / "out.txt", *ALL, "--mark")[0] == 0
    marked = files.read(tmp_path / "out.txt", job).cloud
    assert marked.xyz.tolist() == XYZ and marked.get("Keep").tolist() == [1, 1, 1]
    cli("thin", tmp_path / "in.txt", tmp_path / "two.txt", "--method", "random", "--keep", 2)
    assert len(files.read(tmp_path / "two.txt", job).cloud) == 2


@pytest.mark.parametrize("separator", [",", " "])
def test_a_point_number_needs_the_columns_named(separator, tmp_path, job):
    text = NUMBERED.replace(",", separator)
    with pytest.raises(FileError, match="columns=PENZD or columns=PNEZD"):
        read(tmp_path, job, text)
    cloud = read(tmp_path, job, text, "PNEZD")
    assert cloud.xyz.tolist() == XYZ and cloud.get("Code")[2] == "Böschung 103"
    assert read(tmp_path, job, text, " PNEZD ").xyz.tolist() == XYZ


@pytest.mark.parametrize(
    "bad", ["1.5 2.5", "1.5 x 2.5", "1.5 2.5 3.5 4.5", "1.5 2,5 3.5", "17", "1.5 2.5 3.5e"]
)
@pytest.mark.parametrize("line", [2, 700])
def test_a_bad_row_is_reported_by_its_line(bad, line, tmp_path, job, monkeypatch):
    monkeypatch.setattr(rows, "CHUNK", 999)
    lines = (CLEAN * 300).splitlines()
    lines[line - 1] = bad
    with pytest.raises(FileError, match=f"line {line} "):
        read(tmp_path, job, "\r\n".join(lines))


@pytest.mark.parametrize("pattern", ["%.3f", "%r", "%.18e", "%.25f"])
def test_numbers_are_parsed_as_python_parses_them(pattern, tmp_path, job):
    random = np.random.default_rng(0)
    values = random.normal(size=9000) * 10.0 ** random.integers(-9, 12, 9000)
    cells = np.array([pattern % value for value in values.tolist()]).reshape(-1, 3)
    found = read(tmp_path, job, "\n".join(map(" ".join, cells))).xyz
    assert np.allclose(found, cells.astype(float), rtol=2.3e-16 * (pattern == "%.25f"), atol=0)


def test_limits_are_refused(tmp_path, job):
    with pytest.raises(FileError, match="longer than"):
        read(tmp_path, job, "1 " * 10**6)
    with pytest.raises(FileError, match="more than 2,000 columns"):
        read(tmp_path, job, "1 " * 3000)


def test_text_written_to_a_csv_stays_text(tmp_path, job, cli):
    read(tmp_path, job, 'x;y;z;=title\n1;2;3;=HYPERLINK("x")\n4;5;6;@a,b\n')
    cli("thin", tmp_path / "in.txt", tmp_path / "out.csv", *ALL)
    expected = ["X,Y,Z,'=title", '1,2,3,"\'=HYPERLINK(""x"")"', '4,5,6,"\'@a,b"']
    assert (tmp_path / "out.csv").read_text().splitlines() == expected


def test_each_scan_of_a_pts_file_keeps_a_true_count(tmp_path, cli):
    (tmp_path / "in.pts").write_text("2\n0 0 0 1\n9 9 9 1\n2\n0 0 0 1\n5 5 5 1\n")
    cli("thin", tmp_path / "in.pts", tmp_path / "out.pts", "--method", "spacing", "--spacing", 1)
    assert (tmp_path / "out.pts").read_text() == "2\n0 0 0 1\n9 9 9 1\n1\n5 5 5 1\n"


@pytest.mark.parametrize(
    "row", ["1;500.01,25;5.000.02,5;3,5", "1;500 01,25;5 000 02,5;3,5", "#N/A;1,5;2,5;3,5"]
)
def test_unreadable_rows_are_never_taken_for_titles_or_comments(row, tmp_path, job):
    with pytest.raises(FileError, match="line 2 "):
        read(tmp_path, job, f"Point;Easting;Northing;Elevation\n{row}\n{row}\n")
