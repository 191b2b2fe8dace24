"""Which column is which: read from the header, guessed aloud, or asked for."""

import csv

import numpy as np
import pytest

from cloudsift.errors import FileError
from cloudsift.formats import files

ALL = ("--method", "random", "--keep", "100%")
ROWS = 40
XYZ = np.round(np.random.default_rng(0).random((400, 3)) * [90, 70, 9] + [5e5, 5.4e6, 100], 3)
TITLES = [
    ("x", "y", "z"),
    ("Easting", "Northing", "Elevation"),
    ("Grid Easting", "Grid Northing", "RL"),
    ("POINT_X", "POINT_Y", "POINT_Z"),
    ("UTM_E", "UTM_N", "Ortho Height (m)"),
    ("Y (Easting)", "X (Northing)", "Depth"),
    ("Rechtswert", "Hochwert", "Höhe"),
    ("Este", "Norte", "Cota"),
    ("coordX", "coordY", "Altitude"),
    ("XPOS", "YPOS", "ZPOS"),
    ("Восток", "Север", "Высота"),
    ("east_site", "north_site", "Messwert"),
    ("c1", "c2", "c3"),
]


def opened(tmp_path, job, text, columns=None):
    (tmp_path / "in.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return files.read(tmp_path / "in.txt", job, columns)


def table(header, row, columns):
    return header + "".join(row % tuple(each) + "\n" for each in np.column_stack(columns).tolist())


def random_file(seed):
    """The text, the column of each axis, and whether its header names all three."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    titles = pick(*TITLES)
    axes = {title: [f"{each:.3f}" for each in XYZ[:ROWS, at]] for at, title in enumerate(titles)}
    others = {
        pick("ID", "Point No"): [str(at % pick(7, 999) + 1) for at in range(ROWS)],
        "Time": [f"{at * 0.25 + 302400:.{pick(3, 6)}f}" for at in range(ROWS)],
        "Std Dev Northing": [f"{each:.3f}" for each in random.random(ROWS) / 10],
        "Antenna Height": ["1.800"] * ROWS,
        "Intensity": [str(each) for each in random.integers(4000, size=ROWS)],
        "Description": [pick("GND", "TREE") for _ in range(ROWS)],
    }
    chosen = list(axes.items()) + [each for each in others.items() if random.random() < 0.3]
    order = pick(np.arange, random.permutation)(len(chosen))
    order = np.roll(order, pick(0, 0, 1))
    names, cells = zip(*(chosen[at] for at in order), strict=True)
    separator, decimal = pick(",.", ";,", ";.", "\t.", "\t,", " .", "|.")
    quote = pick("", "", '"')
    lines = [[each.replace(".", decimal) for each in row] for row in zip(*cells, strict=True)]
    has_header = random.random() < 0.75
    lines = [
        separator.join(quote + each + quote for each in row) for row in [names] * has_header + lines
    ]
    text = pick("\n", "\r\n").join([*pick([], [], ["Survey of the east field"]), *lines, ""])
    encoded = text.encode(pick("utf-8", "utf-8-sig", "utf-16"))
    return encoded, [names.index(title) for title in titles], has_header and titles in TITLES[:-2]


@pytest.mark.slow
def test_a_file_gives_its_cloud_or_says_why_not(tmp_path, job):
    right = 0
    for seed in range(600):
        data, places, named = random_file(seed)
        try:
            source = opened(tmp_path, job, data)
        except FileError as error:
            assert "columns=" in str(error), (seed, error)
            width = max(places) + 1
            stated = ",".join(
                "xyz"[places.index(at)] if at in places else "-" for at in range(width)
            )
            source = opened(tmp_path, job, data, stated)
            assert np.array_equal(source.cloud.xyz, XYZ[:ROWS]), seed
            continue
        if np.array_equal(source.cloud.xyz, XYZ[:ROWS]):
            right += named
        else:  # nothing in the file could tell, so the guess must be said
            assert not named and "the option columns" in source.notes[0], seed
    assert right > 330


@pytest.mark.parametrize(
    ("header", "warned"),
    [
        ("Grid Northing,Grid Easting,Elevation", False),
        ("Grid Northing Grid Easting Elevation", True),
        ("Northing,Easting,Messwert", True),
        ("north_site,east_site,Z", True),
        ("Y_COORD,X_COORD,Z_COORD", False),
    ],
)
def test_titles_are_known_by_their_parts(header, warned, tmp_path, job):
    row = "%.3f,%.3f,%.3f" if "," in header else "%.3f %.3f %.3f"
    source = opened(tmp_path, job, table(header + "\n", row, XYZ.T[[1, 0, 2]]))
    assert np.array_equal(source.cloud.xyz, XYZ) and bool(source.notes) == warned


@pytest.mark.parametrize("header", ["Latitude,Longitude,Depth", "lat_wgs84,lon_wgs84,Tiefe (m)"])
def test_soundings_are_thinned_as_if_depth_were_z(header, tmp_path, cli):
    rows = [54 + (XYZ[:, 1] - 5.4e6) / 111_300, 8 + (XYZ[:, 0] - 5e5) / 65_000, XYZ[:, 2]]
    kept = []
    for name, titles in (("a", header), ("b", "Latitude,Longitude,Z")):
        (tmp_path / f"{name}.csv").write_text(table(titles + "\n", "%.8f,%.8f,%.2f", rows))
        cli(
            "thin",
            tmp_path / f"{name}.csv",
            tmp_path / f"{name}2.csv",
            "--method",
            "spacing",
            "--spacing",
            "8m",
        )
        kept.append((tmp_path / f"{name}2.csv").read_text().splitlines()[1:])
    assert kept[0] == kept[1] and 30 < len(kept[0]) < 150


def test_of_two_pairs_of_coordinates_the_one_used_is_named(tmp_path, job):
    text = table(
        "Local East,Grid North,Grid East,Local North,Z\n",
        "1.5,%.3f,%.3f,2.5,%.3f",
        XYZ.T[[1, 0, 2]],
    )
    source = opened(tmp_path, job, text)
    assert "x from 'Local East', y from 'Local North'" in source.notes[0]


@pytest.mark.parametrize(
    ("header", "row", "first"),
    [
        ("", "%d,%.3f,%.3f,%.3f,GND", np.arange(400) % 25 + 1),
        ("", "%d %.3f %.3f %.3f", np.full(400, 7)),
        ("", "%.6f %.3f %.3f %.3f", 3e5 + np.arange(400) / 1000),
        ("", "%.3f %.3f %.3f %.3f", 3e5 + np.arange(400) / 1000),
        ("x y z\n", "%d %.3f %.3f %.3f", np.arange(400)),
        ("id,a,b,c\n", "%d,%.3f,%.3f,%.3f", np.arange(400)),
    ],
)
@pytest.mark.parametrize("origin", [0, [5e5, 5.4e6, 90]], ids=["map", "local"])
def test_a_time_or_a_number_in_front_needs_the_columns_named(
    header, row, first, origin, tmp_path, job
):
    text = table(header, row, [first, XYZ - origin])
    with pytest.raises(FileError, match="columns="):
        opened(tmp_path, job, text)
    assert np.allclose(opened(tmp_path, job, text, "t,x,y,z").cloud.xyz, XYZ - origin)


@pytest.mark.parametrize("separator", [",", " "])
def test_a_last_column_without_values_shifts_no_title(separator, tmp_path, job):
    text = table(
        "Point,Northing,Easting,Elevation,Description\n", "9,%.3f,%.3f,%.3f,", XYZ.T[[1, 0, 2]]
    )
    assert np.array_equal(opened(tmp_path, job, text.replace(",", separator)).cloud.xyz, XYZ)


def test_text_in_an_unknown_code_page_is_converted_with_a_warning(tmp_path, cli):
    (tmp_path / "a.txt").write_bytes("x,y,z,Code\n1,2,3,дуб\n".encode("cp1251"))
    assert "Windows-1252" in cli("thin", tmp_path / "a.txt", tmp_path / "b.csv", *ALL)[2]
    assert cli("thin", tmp_path / "a.txt", tmp_path / "b.txt", *ALL)[2] == ""


def test_a_remark_after_a_comma_spoils_no_column(tmp_path, job):
    values = np.random.default_rng(0).integers([2000, 256, 256, 256], size=(400, 4))
    source = opened(tmp_path, job, table("", "%.3f %.3f %.3f %d %d %d %d,checked", [XYZ, values]))
    found = [source.cloud.get(name) for name in ("Intensity", "Red", "Green", "Blue")]
    assert np.array_equal(np.transpose(found), values) and source.cloud.get("Code")[0] == "checked"
    assert "X, Y, Z, Intensity, Red, Green, Blue, Code" in source.notes[0]


@pytest.mark.parametrize("odd_row", [0, 49, 399])
@pytest.mark.parametrize(
    ("header", "usual", "odd"),
    [
        ("x,y,z,Description", ",GND", ",TREE,OAK"),
        ("x,y,z,Description", ",GND", ',"TREE, OAK"'),
        ("x,y,z,Description", ",GND", ""),
        ("x,y,z", ",5", ",6"),
    ],
)
def test_a_new_column_lines_up_in_every_row(header, usual, odd, odd_row, tmp_path, cli):
    rows = [
        "{:.3f},{:.3f},{:.3f}".format(*each) + (odd if at == odd_row else usual)
        for at, each in enumerate(XYZ)
    ]
    (tmp_path / "in.csv").write_text("\n".join([header, *rows]))
    status, _, errors = cli("thin", tmp_path / "in.csv", tmp_path / "out.csv", *ALL, "--mark")
    assert status == 0, errors
    with (tmp_path / "out.csv").open() as stream:
        written = list(csv.DictReader(stream))
    assert {row["Keep"] for row in written} == {"1"} and not any(None in row for row in written)
    assert list(written[odd_row].values())[3] == odd[1:].strip('"')


def test_a_decimal_comma_is_not_taken_for_part_of_the_description(tmp_path, job):
    text = table("x,y,z,Code\n", "%.3f,%.3f,%.3f,GND", [XYZ]) + "500000,5,5400000.5,100.5,GND\n"
    with pytest.raises(FileError, match="line 402 has more"):
        opened(tmp_path, job, text)
