"""Every kind of attribute in every format: it comes back exact, or a warning names it."""

import laspy
import numpy as np
import pytest

import cloudsift
from cloudsift import Cloud

COUNT = 60
RANDOM = np.random.default_rng(0)
XYZ = np.round(RANDOM.random((COUNT, 3)) * 50 + 1, 3)
SUFFIXES = [".las", ".laz", ".copc.laz", ".e57", ".ply", ".pcd", ".pts", ".ptx", ".csv", ".txt"]
EXTRAS = {".e57": "pye57", ".ply": "plyfile"}


def whole(dtype):
    limits = np.iinfo(dtype)
    return np.r_[
        np.array([limits.min, limits.max], dtype),
        RANDOM.integers(limits.min, limits.max, COUNT - 2, dtype),
    ]


NUMBERS = {
    **{f"of_{each}": whole(each) for each in ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8")},
    **{
        f"of_{each}".replace(">", "big_"): RANDOM.normal(size=COUNT).astype(each)
        for each in ("f2", "f4", "f8", ">f4")
    },
    "flag": RANDOM.random(COUNT) < 0.5,
    "small_i8": np.arange(COUNT, dtype=np.int64),
    "t_ns": 1_700_000_000_123_456_789 + np.arange(COUNT, dtype=np.int64),
    "GpsTime": 1_700_000_000_123_456_789 + np.arange(COUNT, dtype=np.int64),
    "unbounded": np.resize([np.nan, np.inf, -np.inf, 1.5], COUNT),
    "wide": np.resize([1e9, 1e-9, 0], COUNT),
    **{name: RANDOM.random(COUNT) for name in ("Größe", "強度", "a b", "a_b", "2nd", "l" * 40)},
}
EXTENDED = RANDOM.normal(size=COUNT).astype(np.longdouble) / 3
OTHERS = {
    "masked": np.ma.array(2**62 + np.arange(COUNT, dtype=np.int64), mask=np.arange(COUNT) == 3),
    "text": np.resize(["Łódź", "a, b", 'two\n"lines"', "#1"], COUNT),
    "raw": np.resize([b"oak", b"elm"], COUNT),
    "day": np.datetime64("2020-01-01") + np.arange(COUNT),
    "wave": np.arange(COUNT) * 1j,
}


def is_same(found, values):
    if values.dtype.kind in "iub":
        return found.tolist() == values.tolist()  # Python compares floats with integers exactly
    with np.errstate(over="ignore"):
        return np.array_equal(found.astype(values.dtype), values, equal_nan=True)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_attribute_is_exact_or_named(suffix, tmp_path):
    pytest.importorskip(EXTRAS.get(suffix, "numpy"))
    path = tmp_path / f"a{suffix}"
    cloud = Cloud.from_arrays(XYZ, NUMBERS | OTHERS | {"extended": EXTENDED})
    notes = " ".join(cloudsift.write(path, cloud))
    back = cloudsift.read(path)
    back = back.subset(np.argsort(back.xyz[:, 0])[np.argsort(np.argsort(XYZ[:, 0]))])
    exact = {n for n, v in NUMBERS.items() if n in back.loaders and is_same(back.get(n), v)}
    if "extended" in back.loaders and suffix in (".csv", ".txt"):
        assert np.array_equal(back.as_typed("extended").astype(str).astype("g"), EXTENDED)
    elif EXTENDED.itemsize > 8:
        assert "extended" in notes
    for name, values in OTHERS.items():
        if name in back.loaders:
            cells = np.ma.filled(values.astype(str), "nan")
            exact |= {name} if list(back.as_typed(name)) == list(cells) else set()
    assert [name for name in NUMBERS | OTHERS if name not in exact and name not in notes] == []
    if suffix not in (".pts", ".ptx"):
        assert {"of_f2", "of_u4", "flag", "unbounded", "small_i8"} <= exact
        assert ({"of_i8", "t_ns"} <= exact) == (suffix != ".ply")
    if suffix in (".csv", ".txt"):
        assert {"Größe", "強度", *OTHERS} <= exact


@pytest.mark.parametrize("tiles", [{}, {"tile_size": 30}], ids=["memory", "tiles"])
def test_large_whole_numbers_go_from_e57_to_e57(tiles, tmp_path):
    pytest.importorskip("pye57")
    cloudsift.write(tmp_path / "a.e57", Cloud.from_arrays(XYZ, {"id": NUMBERS["of_i8"]}))
    options = {"method": "random", "keep": "100%"} | tiles
    cloudsift.process("thin", tmp_path / "a.e57", tmp_path / "b.e57", **options)
    assert is_same(cloudsift.read(tmp_path / "b.e57").get("id"), NUMBERS["of_i8"])


def test_a_merge_of_whole_numbers_with_fractions_keeps_or_names_them(tmp_path):
    sources = [tmp_path / "a.pcd", tmp_path / "b.pcd"]
    for path, name in zip(sources, ("t_ns", "of_f8"), strict=True):
        cloudsift.write(path, Cloud.from_arrays(XYZ, {"t_ns": NUMBERS[name]}))
    options = {"method": "random", "keep": "100%", "merge": True}
    assert "t_ns" in str(cloudsift.process("thin", sources, tmp_path / "c.las", **options).notes)
    cloudsift.process("thin", sources, tmp_path / "c.csv", **options)
    cells = cloudsift.read(tmp_path / "c.csv").as_typed("t_ns")
    assert [*map(int, cells[:COUNT])] == NUMBERS["t_ns"].tolist()


def test_extra_bytes_with_a_no_data_value_keep_their_digits(tmp_path):
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.add_extra_dim(laspy.ExtraBytesParams("t_ns", "i8", no_data=[0]))
    las = laspy.LasData(header)
    las.x, las.y, las.z = XYZ.T
    las.t_ns = np.r_[0, NUMBERS["t_ns"][1:]]
    assert "t_ns" in str(cloudsift.write(tmp_path / "a.pcd", las))
    cloudsift.write(tmp_path / "a.csv", las)
    cells = cloudsift.read(tmp_path / "a.csv").as_typed("t_ns")
    assert list(cells) == ["nan", *map(str, NUMBERS["t_ns"][1:])]


def test_a_pcd_field_may_have_any_name(tmp_path):
    text = "FIELDS x y z città\nSIZE 4 4 4 4\nTYPE F F F F\nPOINTS 1\nDATA ascii\n1 2 3 4\n"
    (tmp_path / "a.pcd").write_bytes(text.encode())
    cloudsift.write(tmp_path / "b.pcd", cloudsift.read(tmp_path / "a.pcd"))
    assert list(cloudsift.read(tmp_path / "b.pcd").attributes) == ["città"]
