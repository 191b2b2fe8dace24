"""What a table's cells say must reach the output, in memory and in tiles, or a warning must."""

import csv
import pickle

import numpy as np
import pytest

import cloudsift
from cloudsift.formats.text import sections

ALL = {"method": "random", "keep": "100%"}
COUNT = 240
XYZ = np.round(np.random.default_rng(0).random((COUNT, 3)) * [90, 70, 9] + [5e5, 5.4e6, 100], 3)
NAMES = [f"{n:04d}" for n in range(80)] + [f"1.{n}" for n in range(1, 158)] + ["1E5", "INF", "-07"]
CODES = ["010"] * 100 + ["2.50"] * 139 + ["7"]
TILES = {"tile_size": 100}
BOTH_WAYS = pytest.mark.parametrize("tiles", [{}, TILES], ids=["memory", "tiles"])


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch, tmp_path):
    monkeypatch.setattr(sections, "SECTION_BYTES", 3000)
    monkeypatch.chdir(tmp_path)


def save(name, header, *columns, separator=",", **style):
    cells = [[f"{each:.3f}" for each in c] if isinstance(c, np.ndarray) else c for c in columns]
    with open(name, "w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, delimiter=separator, **style)
        writer.writerows([header.split(",")] * bool(header) + [*zip(*cells, strict=True)])
    return name


def cells_of(name):
    with open(name, newline="", encoding="utf-8") as stream:
        rows = csv.reader(stream, delimiter="," if name.endswith(".csv") else " ")
        return [*map(list, zip(*rows, strict=True))]


def notes_of(source, target, **options):
    return " ".join(cloudsift.process("thin", source, target, **ALL | options).notes)


@BOTH_WAYS
@pytest.mark.parametrize("header", ["Point,N,E,Z,Code", ""])
@pytest.mark.parametrize(("target", "chosen"), [("b.txt", None), ("b.csv", "PNEZD")])
def test_names_and_codes_stay_as_typed(target, chosen, header, tiles):
    source = save("a.csv", header, NAMES, *XYZ.T[[1, 0, 2]], CODES)
    options = {"columns": None if header else "PNEZD", "output_columns": chosen}
    assert notes_of(source, target, **options, **tiles) == ""
    found = cells_of(target)
    assert found[0 if chosen else 3][-COUNT:] == NAMES and found[4][-COUNT:] == CODES


@BOTH_WAYS
def test_a_column_that_is_text_far_down_is_text_throughout(tiles):
    tags = [""] * 100 + ["1.50"] * 139 + ["oak"]
    notes_of(save("a.csv", "x,y,z,tag,size", *XYZ.T, tags, ["1"] * COUNT), "b.txt", **tiles)
    assert cells_of("b.txt")[3][1:] == tags


def test_between_tabs_a_name_may_end_in_a_number():
    names = [f"CP {at}" for at in range(COUNT)]
    cloud = cloudsift.read(save("a.txt", "Point,x,y,z,Code", names, *XYZ.T, names, separator="\t"))
    assert np.array_equal(cloud.xyz, XYZ) and list(cloud.attributes["Point"]) == names


def test_they_stay_through_a_merge_and_through_the_functions():
    save("a.csv", "Point,x,y,z", NAMES, *XYZ.T)
    save("b.csv", "Point,x,y,z", ["A1"] * COUNT, *XYZ.T + 1)
    save("c.csv", "Point,x,y,z", ["5"] * COUNT, *XYZ.T + 2)
    for other, name in (("b.csv", "A1"), ("c.csv", "5")):
        notes_of(["a.csv", other], "all.csv", merge=True, overwrite=True)
        assert cells_of("all.csv")[3][1:] == NAMES + [name] * COUNT
    assert "such as 0000" in notes_of(["a.csv", "c.csv"], "all.las", merge=True)
    cloud = cloudsift.read("a.csv")
    assert "as_typed('Point')" in cloud.notes[0] and cloud.attributes["Point"][7] == 7
    result = pickle.loads(pickle.dumps(cloudsift.thin(cloud.subset(range(40, 140)), "random")))
    expected = [NAMES[40 + at] for at in result.indices]
    cloudsift.write("few.txt", result.cloud)
    assert cells_of("few.txt")[3][1:] == expected == list(result.cloud.as_typed("point"))
    cloudsift.write("new.txt", cloud.with_attributes({"Point": np.arange(COUNT)}))
    assert cells_of("new.txt")[3][1:3] == ["0", "1"]


@BOTH_WAYS
def test_padded_codes_still_serve_as_numbers(tiles):
    codes = ["010", "002"] * (COUNT // 2)
    source = save("a.csv", "x,y,z,Class,Code,size", *XYZ.T, codes, codes, XYZ[:, 2])
    options = {"method": "cell", "spacing": 500, "pick": "greatest:Code", "keep": None}
    notes = notes_of(source, "b.las", classes=10, others="drop", **options, **tiles)
    assert "Code is written as numbers" in notes and notes.count("as numbers") == 1
    written = cloudsift.read("b.las").attributes
    assert set(written["Code"]) == set(written["Classification"]) == {10}


@BOTH_WAYS
@pytest.mark.parametrize(
    ("first", "last", "is_exact"),
    [(2**62, "5", True), (2**63, "5", True), (-(2**62), "5", True), (2**62, "", False)]
    + [(2**62, "0.5", False), (10**25, "5", False)],
)
def test_large_whole_numbers_are_exact_or_named(first, last, is_exact, tiles):
    times = [str(first + at) for at in range(COUNT - 60)] + [last] * 60
    source = save("a.csv", "x,y,z,t_ns,size", *XYZ.T, times, XYZ[:, 2])
    assert ("t_ns" in notes_of(source, "b.las", **tiles)) != is_exact
    assert ([*map(str, cloudsift.read("b.las").attributes["t_ns"])] == times) == is_exact
    assert notes_of(source, "b.txt", **tiles) == ""
    assert cells_of("b.txt")[3][1:] == [each or "nan" for each in times]


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("header", ["y,x,band_1", "class,y,x", "y,0,x", "Y,X,intensity"])
def test_x_and_y_go_by_name_whatever_the_third_is_called(header, separator):
    order = ["xyz".index(each) if each in "xy" else 2 for each in header.lower().split(",")]
    cloud = cloudsift.read(save("a.txt", header, *XYZ.T[order], separator=separator))
    assert np.array_equal(cloud.xyz, XYZ) and "z from" in cloud.notes[0]


@pytest.mark.parametrize(
    ("header", "row"),
    [("y x band 1", "{1} {0} {2}"), ("y,x,band,spatial_ref,dem", "{1},{0},1,0,{2}")],
)
def test_the_heights_of_a_raster_are_found(header, row, tmp_path):
    (tmp_path / "a.txt").write_text("\n".join([header, *(row.format(*each) for each in XYZ)]))
    assert np.array_equal(cloudsift.read("a.txt").xyz, XYZ)


@BOTH_WAYS
@pytest.mark.parametrize("mark", ["-9999", "-99999.000", "-32768", "-32767", "-3.4028235e+38"])
def test_heights_that_mark_no_data_are_left_out(mark, tiles):
    heights = [mark] * 100 + [f"{each:.3f}" for each in XYZ[100:, 2]]
    source = save("a.csv", "x,y,z", *XYZ.T[:2], heights)
    assert f"100 points have z = {float(mark):.10g}, which marks" in notes_of(
        source, "b.las", **tiles
    )
    assert np.allclose(cloudsift.read("b.las").xyz, XYZ[100:], rtol=0, atol=1e-6)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("heights", "is_named"),
    [
        (np.arange(COUNT) - 10_100.0, True),
        (np.r_[[-9999.0] * 100, np.linspace(-9000, -2000, COUNT - 100)], True),
        (np.r_[-999.0, XYZ[1:, 2]], True),
        (np.arange(COUNT) - 1100.0, False),
    ],
)
def test_heights_that_may_be_true_are_kept(heights, is_named, tiles):
    notes = notes_of(save("a.csv", "x,y,z", *XYZ.T[:2], heights), "b.csv", **tiles)
    assert ("999, which often marks" in notes) == is_named and len(cloudsift.read("b.csv")) == COUNT


@BOTH_WAYS
def test_a_grid_may_have_another_mark_than_its_header_names(tiles, tmp_path):
    header = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\nnodata_value -9999\n"
    (tmp_path / "a.asc").write_text(header + "1 2 -32768\n-9999 3 4\n")
    assert "z = -32768" in notes_of("a.asc", "b.xyz", **tiles)
    assert cloudsift.read("b.xyz").xyz[:, 2].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(("separator", "tiles"), [(",", TILES), (";", {}), ("\t", {})])
def test_quoted_line_breaks_are_read_and_written(separator, tiles):
    remarks = ["two\nlines", 'a "b"\r\n\n# c', "pipes\n100 200", "", "x\ty", '6" PVC'] * 40
    columns = remarks[::-1], *XYZ.T, remarks
    source = save("a.csv", "Name,x,y,z,Remark\n(free)", *columns, separator=separator)
    for target, options in (("b.csv", {}), ("c.csv", {"mark": True}), ("d.txt", {})):
        assert notes_of(source, target, **options, **tiles) == ""
        cloud = cloudsift.read(target)
        assert np.array_equal(cloud.xyz, XYZ)
        assert list(cloud.attributes["Remark"]) == remarks == list(cloud.attributes["Name"])[::-1]


def test_lines_of_text_that_would_pass_for_points_are_joined():
    table = dict(zip("xyz", XYZ.T, strict=True)) | {"Code": ["a\n1,2,3,b"] * COUNT}
    assert "in one line" in cloudsift.write("a.csv", table)[0]
    assert list(cloudsift.read("a.csv").attributes["Code"]) == ["a 1,2,3,b"] * COUNT


def test_a_line_number_counts_quoted_breaks(tmp_path):
    (tmp_path / "a.csv").write_text('x,y,z,Code\n1.5,2,3,"a\nb"\n1.5,2,3,c\n1.5,oops,3,d\n')
    with pytest.raises(cloudsift.FileError, match="line 5 "):
        cloudsift.read("a.csv")


@pytest.mark.parametrize("codes", [['"', '"'], ['"OAK', 'PIPE 6"'], ['PIPE "A', 'B"']])
def test_a_stray_quote_swallows_no_point(codes, tmp_path):
    rows = "".join(f"{at}.5,2.5,3.5,{code}\n" for at, code in enumerate(codes))
    (tmp_path / "a.csv").write_text("x,y,z,Code\n" + rows)
    cloud = cloudsift.read("a.csv")
    assert len(cloud) == 2 and "were read as points" in cloud.notes[0]


@pytest.mark.parametrize(
    "marks", [",,.", ";,.", ";.,", ",.,", "; ,", ";\xa0,", ";'.", ";\u2019.", "\t,.", " ,.", " .,"]
)
def test_marked_thousands_are_read(marks):
    tiles = TILES if marks == ";.," else {}
    swap = str.maketrans(",.", marks[1:])
    xyz = XYZ + [0, 0, 895]
    columns = [[f"{each:,.3f}".translate(swap) for each in axis] for axis in xyz.T]
    sizes = [f"{1000 + at:,}".translate(swap) for at in range(COUNT)]
    source = save("a.csv", "E,N,Z,size", *columns, sizes, separator=marks[0])
    assert notes_of(source, "b.txt", **tiles) == ""
    cloud = cloudsift.read("b.txt")
    assert np.allclose(cloud.xyz, xyz, rtol=0, atol=1e-9)
    assert cloud.attributes["size"].tolist() == [*range(1000, 1000 + COUNT)]


@pytest.mark.parametrize(
    ("rows", "first", "warning"),
    [
        ('"538,542","455,644",681.31', [538542, 455644, 681.31], "taken to mark thousands"),
        ("538.542;455.644;681", [538.542, 455.644, 681], "taken for a decimal mark"),
        ('"1,234","2,345","3,456"', [1.234, 2.345, 3.456], "taken for a decimal mark"),
        ("538.542;1.455.644;681", [538542, 1455644, 681], ""),
        ('"5,38,542.5","14,55,644.5",6', [538542.5, 1455644.5, 6], ""),
        ("500.003,5;5.400.012,5;9,5;1.200;7;8", [500003.5, 5400012.5, 9.5], ""),
        ("772.414, 587.869, 255.509", [772.414, 587.869, 255.509], ""),
        ("105,636 100,233 106,839", [105.636, 100.233, 106.839], ""),
        ("105,88 105,54 107,26 2020-01-01", [105.88, 105.54, 107.26], ""),
        ("5,400,002.5;5,500,001.5;1,003.5", [5400002.5, 5500001.5, 1003.5], ""),
        ("500 001,5\t5 400 002,5\t3,5", [500001.5, 5400002.5, 3.5], "a space within"),
        ("1.234;2.345;3.456;10.100.200", [1.234, 2.345, 3.456], ""),
    ],
)
def test_a_mark_that_may_mean_either_is_not_guessed_silently(rows, first, warning, tmp_path):
    (tmp_path / "a.csv").write_text(f"{rows}\n" * 3)
    cloud = cloudsift.read("a.csv", columns="x,y,z")
    assert cloud.xyz[0].tolist() == first
    assert warning in cloud.notes[0] if warning else not cloud.notes


@pytest.mark.parametrize("header", ["E,N,Z\n", ""])
def test_thousands_without_quotes_are_named(header, tmp_path):
    rows = "".join(f"{x:,.3f},{y:,.3f},{z:.3f}\n" for x, y, z in XYZ)
    (tmp_path / "a.csv").write_text(header + rows)
    assert "cut at marks for thousands" in str(cloudsift.read("a.csv").notes)


@pytest.mark.parametrize("code", ["10.100.200", "100 200"])
def test_a_code_is_not_taken_for_thousands(code, tmp_path):
    (tmp_path / "a.csv").write_text("x;y;z;Code\n" + f"580;373;637;{code}\n" * 3)
    assert cloudsift.read("a.csv").attributes["Code"][0] == code


def test_both_marks_in_one_number_settle_the_others(tmp_path):
    rows = "1;500.003,5;5.400.012,5;1.101,5;1.200;10\n" * 3
    (tmp_path / "a.csv").write_text("id;x;y;z;size;Code\n" + rows)
    assert cloudsift.read("a.csv").attributes["size"][0] == 1200


def test_thousands_may_begin_far_down():
    heights = ["999.5"] * (2 * COUNT - 1) + ["1,000.5"]
    source = save("a.csv", "x,y,z", *np.r_[XYZ, XYZ].T[:2], heights)
    assert cloudsift.read(source).xyz[-1, 2] == 1000.5


def test_a_lone_decimal_comma_is_not_taken_for_thousands(tmp_path):
    (tmp_path / "a.csv").write_text("x;y;z\n" + "1.5;2.5;3.5\n" * 9 + "1.5;2.5;3,750\n")
    with pytest.raises(cloudsift.FileError, match=r"line 11 .* thousands or for decimals"):
        cloudsift.read("a.csv")


def test_an_apostrophe_before_a_code_is_named():
    source = save("a.txt", "x,y,z,Code", *XYZ.T, ["-FENCE", "-5"] * (COUNT // 2))
    assert "apostrophe" in notes_of(source, "b.csv")
    assert cells_of("b.csv")[3][1:3] == ["'-FENCE", "-5"]
