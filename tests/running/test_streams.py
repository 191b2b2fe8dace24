"""Every streamed format in tiles gives the file that it gives in memory."""

import threading
import time
from contextlib import closing

import laspy
import numpy as np
import pytest

import cloudsift
from clouds import needs_data, real
from cloudsift.core.job import Job
from cloudsift.formats import files
from cloudsift.formats.e57 import nodes
from cloudsift.formats.las import stream as las_stream
from cloudsift.formats.ply import stream as ply_stream
from cloudsift.formats.text import sections
from cloudsift.running.tiles import writing
from cloudsift.running.tiles.cluster import Cluster
from cloudsift.scenes import plain_with_pits

XYZ = np.round(plain_with_pits(3000).xyz + [5e5, 5e6, 0], 3)
VALUES = np.random.default_rng(0).integers(0, 200, (3000, 4))
VALUES[2500:, 0] += 900  # which no earlier piece shows
ROWS = [
    " ".join([*(f"{each:.3f}" for each in a), *map(str, b)])
    for a, b in zip(XYZ, VALUES, strict=True)
]
PLY_NAMES = ["x", "y", "z", "intensity", "red", "green", "blue"]
TEXTS = {
    "plain.xyz": "\r\n".join(row.rsplit(" ", 4)[0] for row in ROWS),
    "titled.csv": "\n".join(
        ["\ufeffX,Y,Z,Intensity,R,G,B,Code", *(row.replace(" ", ",") + ",é" for row in ROWS)]
    ),
    "scans.pts": "\n".join(["1000", *ROWS[:1000], "1", ROWS[1000], "1999", *ROWS[1001:], ""]),
    "mesh.ply": "\n".join(
        [
            *("ply", "format ascii 1.0", "comment Łódź", "element vertex 3000"),
            *(
                f"property {'float' if at < 3 else 'uchar'} {name}"
                for at, name in enumerate(PLY_NAMES)
            ),
            *("element face 1", "property list uchar int vertex_indices", "end_header"),
            *ROWS,
            "3 0 1 2\n",
        ]
    ),
}
COMMANDS = {"thin": {"method": "spacing", "keep": "20%"}, "score": {"field": "relief"}}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(sections, "SECTION_BYTES", 20_000)
    monkeypatch.setattr(ply_stream, "PIECE_POINTS", 700)
    monkeypatch.setattr(nodes, "BATCH", 600)


def write_scans(path):
    """With their own poses, limits and fields, and with empty records."""
    pye57 = pytest.importorskip("pye57")
    with pye57.E57(str(path), "w") as file:
        for number, rows in enumerate(np.split(np.arange(3000), [1400, 1401])):
            columns = dict(
                zip(
                    ("cartesianX", "cartesianY", "cartesianZ"),
                    (XYZ[rows] - XYZ[0]).T.copy(),
                    strict=True,
                )
            )
            columns["cartesianInvalidState"] = (rows % 9 == 4).astype(np.int8)
            if number:
                columns["intensity"] = VALUES[rows, 0].astype(np.float32) * number
            file.write_scan_raw(
                columns, rotation=np.array([0.8, 0, 0, 0.6]), translation=XYZ[0] + number
            )


def same_clouds(*paths):
    first, second = (files.read(path, Job()).cloud for path in paths)
    assert first.loaders.keys() == second.loaders.keys() and first.wkt() == second.wkt()
    for name in ("x", "y", "z", *first.loaders):
        np.testing.assert_array_equal(first.get(name), second.get(name))


def both_ways(verb, source, suffix, folder, size=6, **options):
    paths = [folder / f"{name}{suffix}" for name in ("whole", "tiled")]
    whole, tiled = (
        cloudsift.process(verb, source, path, **options, **more)
        for path, more in zip(paths, ({}, {"tile_size": size}), strict=True)
    )
    assert (whole.input_points, whole.kept_points) == (tiled.input_points, tiled.kept_points)
    return paths, [
        {note.replace(path.name, "") for note in each.notes}
        for each, path in zip((whole, tiled), paths, strict=True)
    ]


@pytest.mark.every_system
@pytest.mark.parametrize("verb", COMMANDS)
@pytest.mark.parametrize("to_laz", [False, True])
@pytest.mark.parametrize("name", [*TEXTS, "binary.ply", "scans.e57"])
def test_tiles_write_what_memory_writes(name, to_laz, verb, tmp_path):
    source = tmp_path / name
    if name in TEXTS:
        source.write_bytes(TEXTS[name].encode())
    elif name.endswith(".e57"):
        write_scans(source)
    else:
        files.create(cloudsift.cloud.Cloud.from_arrays(XYZ, colors=VALUES[:, 1:]), source, Job())
    suffix = ".laz" if to_laz else source.suffix
    if (suffix, verb) == (".pts", "score"):
        with pytest.raises(cloudsift.FileError, match="write LAZ instead"):
            cloudsift.process(verb, source, tmp_path / "out.pts", field="relief", tile_size=6)
        return
    paths, notes = both_ways(verb, source, suffix, tmp_path, **COMMANDS[verb])
    same_clouds(*paths)
    assert notes[0] == notes[1]
    if suffix != ".e57" and (to_laz or verb == "thin"):
        assert paths[0].read_bytes() == paths[1].read_bytes()


@pytest.mark.slow
@needs_data
@real("formats/*")
def test_real_samples_go_to_laz_as_in_memory(path, tmp_path):
    if not (path.suffix.lower() in files.FORMATS and files.format_of(path).stream):
        pytest.skip("not streamed")
    try:
        files.read(path, Job())
    except cloudsift.FileError:
        with pytest.raises(cloudsift.FileError):
            cloudsift.process("thin", path, tmp_path / "out.laz", method="random", tile_size=1e9)
        return
    paths, _ = both_ways("thin", path, ".laz", tmp_path, 1e9, method="random", keep="50%")
    assert paths[0].read_bytes() == paths[1].read_bytes()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("plain.xyz", ROWS[2700].split()[1], "oops", "line 2,701 has no plain number in column 2"),
        ("scans.pts", "\n1999\n", "\n2001\n", "line 1,004 gives a count of 2,001, but 1,999"),
        ("mesh.ply", "vertex 3000", "vertex 3500", "truncated or damaged"),
    ],
)
def test_a_fault_far_into_a_file_is_named(name, old, new, message, tmp_path):
    (source := tmp_path / name).write_bytes(TEXTS[name].replace(old, new).encode())
    with pytest.raises(cloudsift.FileError, match=message):
        cloudsift.process("thin", source, tmp_path / "out.laz", method="voxel", tile_size=6)
    assert list(tmp_path.iterdir()) == [source]


def test_soundings_keep_their_depth(tmp_path):
    (source := tmp_path / "in.csv").write_text(
        "E,N,Depth\n" + "\n".join(",".join(row.split()[:3]) for row in ROWS)
    )
    paths, _ = both_ways(
        "thin", source, ".csv", tmp_path, method="cell", spacing=2, pick="shoalest"
    )
    assert paths[0].read_bytes() == paths[1].read_bytes()


@pytest.mark.parametrize("point_format", [1, 7])
def test_laz_is_decoded_once_and_encoded_in_parts(point_format, tmp_path, monkeypatch):
    las = laspy.LasData(laspy.LasHeader(point_format=point_format, version="1.4"))
    las.x, las.y, las.z = plain_with_pits(160_000).xyz.T
    las.gps_time, las.return_number = np.arange(160_000.0), np.arange(160_000) % 3
    las.write(source := tmp_path / "in.laz")
    decoded, decompress = [], las_stream._decompress
    monkeypatch.setattr(
        las_stream,
        "_decompress",
        lambda *given: decoded.append(len(given[3])) or decompress(*given),
    )
    monkeypatch.setattr(las_stream, "BATCH", 60_000)
    monkeypatch.setattr(writing, "PART_POINTS", 50_000)
    paths, _ = both_ways("thin", source, ".laz", tmp_path, 60, method="random", keep="70%")
    assert sum(decoded) == 160_000 and len(decoded) == 3
    assert paths[0].read_bytes() == paths[1].read_bytes()


def test_a_worker_with_many_threads_takes_one_task_and_waiting_leaks_nothing(tmp_path):
    distributed = pytest.importorskip("distributed")
    import asyncio

    def slow(job):
        with (tmp_path / f"{threading.get_ident()}-{time.monotonic_ns()}").open("w") as log:
            print(time.monotonic(), job.threads, end=" ", file=log)
            time.sleep(0.25)
            print(time.monotonic(), file=log)

    pending, addresses = [], {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=3,
            processes=False,
            protocol="tcp://",
            worker_dashboard_address="127.0.0.1:0",
            **addresses,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        job = Job(
            progress=lambda *_: pending.append(len(asyncio.all_tasks(client.loop.asyncio_loop)))
        )
        with closing(Cluster(client, tmp_path, None, job)) as ours:
            ours.complete("waiting", [slow] * 8)
    starts, threads, ends = np.array(
        sorted([*map(float, each.read_text().split())] for each in tmp_path.iterdir())
    ).T
    assert len(starts) == 8 and (starts[1:] >= ends[:-1]).all() and (threads == 3).all()
    assert len(pending) > 15 and max(pending) < min(pending) + 12
