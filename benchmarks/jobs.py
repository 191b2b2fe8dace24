"""Whole processes from file to file: the default job beside PDAL, and runs in tiles.

python benchmarks/jobs.py [--only SECTION...] SCAN...

The large clouds are copies of the first scan. They need about 8 GB in the temporary folder.
"""

import argparse
import json
import math
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import laspy
import numpy as np
import plyfile
import pye57

import peers
import scans
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats import files
from cloudsift.formats.source import Edit
from timing import COMMAND, agree, at_most, in_turn, measured_process, process, within

SMALL, LARGE, STREAMED = 2_000_000, 20_000_000, 30_000_000
SCANS_IN_E57 = 6
SCATTERED = 0.1  # a scan with a greater share of scatter may take longer
COPY = "import laspy, sys; laspy.read(sys.argv[1]).write(sys.argv[2])"
DRIVER = (
    "import resource, sys; from cloudsift.cli.main import main; main(sys.argv[1:]); "
    "own, workers = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)); "
    "peak = open('/proc/self/status').read().split('VmHWM:')[1].split()[0]; "
    "print(sum(own[:2]), sum(workers[:2]), peak)"
)  # ru_maxrss would include the peak of the process that started it


def copies(scan: Path, points: int) -> Iterator[laspy.ScaleAwarePointRecord]:
    """Side by side, with all their attributes."""
    las = laspy.read(scan)
    count = math.ceil(points / len(las))
    steps = [int(1.05 * np.ptp(las.points.array[axis])) for axis in "XY"]
    for number in range(count):
        layout = las.point_format, las.header.scales, las.header.offsets
        records = laspy.ScaleAwarePointRecord(las.points.array.copy(), *layout)
        for axis, step, place in zip(
            "XY", steps, divmod(number, math.ceil(count**0.5)), strict=True
        ):
            records.array[axis] += step * place
        yield records


def repeated(scan: Path, points: int, folder: Path) -> Path:
    if not (path := folder / f"{scan.stem}-{points}.laz").exists():
        with laspy.open(scan) as reader:
            header = laspy.LasHeader(
                version=reader.header.version, point_format=reader.header.point_format
            )
            header.scales, header.offsets = reader.header.scales, reader.header.offsets
        with laspy.open(path, "w", header=header) as writer:
            for records in copies(scan, points):
                writer.write_points(records)
    return path


def thin(source: Path, *options: object, suffix: str = ".laz") -> list[object]:
    return ["thin", source, source.with_name(f"out{suffix}"), "--overwrite", *options]


def default_job(named: list[Path], folder: Path) -> None:
    for scan in named:
        source, name = repeated(scan, SMALL, folder), scan.stem.split("_")[0]
        ours = partial(process, [*COMMAND, *thin(source, "--json")])
        printed = ours().value
        summary = json.loads(printed[printed.index("{") :])
        runs = [ours, partial(process, [sys.executable, "-c", COPY, source, folder / "copy.laz"])]
        runs += [pdal_sampling(program, source, summary) for program in peers.pdals().values()]
        times = [each.seconds for each in in_turn(runs, 3)]
        within(f"`thin`, {name}", times[0], "reading and writing", times[1], 3)
        limit = 3.5 if summary["statistics"]["shares"]["scattered_input"] > SCATTERED else 2.5
        for peer, seconds in zip(peers.pdals(), times[2:], strict=True):
            within(f"`thin`, {name}", times[0], f"`filters.sample` of {peer}", seconds, limit)


def pdal_sampling(program: str, source: Path, summary: dict) -> partial:
    """With the radius that keeps about as many."""
    target, wanted = source.with_name("pdal.laz"), summary["kept_points"]
    radius = (
        0.8 * summary["statistics"]["point_spacing"] * (summary["input_points"] / wanted) ** 0.5
    )
    for _ in range(4):
        option = f"--filters.sample.radius={radius}"
        command = [program, "translate", source, target, "sample", option]
        process(command)
        with laspy.open(target) as reader:
            share = reader.header.point_count / wanted
        if abs(share - 1) < 0.1:
            break
        radius *= share**0.5
    agree("points sampled", abs(share - 1) < 0.15)
    return partial(process, command)


def copc(named: list[Path], folder: Path) -> None:
    """The writing alone."""
    for scan in named:
        source, job = files.read(scan, Job()), Job()
        edit = Edit(np.arange(len(source.cloud)))
        runs = [
            partial(files.write, source, folder / name, edit, job)
            for name in ("out.copc.laz", "out.laz")
        ]
        ours, plain = in_turn(runs, 7)
        within(f"Writing COPC, {scan.stem.split('_')[0]}", ours.seconds, "LAZ", plain.seconds, 2)


def tiles(named: list[Path], folder: Path) -> None:
    source = repeated(named[0], LARGE, folder)
    for method, limit in (("surface", 1.3), ("progressive", 1.3), ("terrain", 1.5)):
        command = [*COMMAND, *thin(source, "--method", method)]
        runs = [partial(measured_process, [*command, *more]) for more in ((), ("--memory", "2GiB"))]
        whole, tiled = (each.value for each in in_turn(runs, 3 if method == "progressive" else 2))
        within(f"`{method}`, 20 million in tiles", tiled.seconds, "in memory", whole.seconds, limit)
        at_most(f"`{method}`, 20 million in tiles", tiled.value / 2**20, "MiB", 2048)
    command = [
        *COMMAND,
        *thin(scans.write_las(folder / "few.las", scans.plain(1600)), "--keep=50%"),
    ]
    whole, tiled = in_turn(
        [partial(process, command + more) for more in ([], ["--tile-size=1"])], 3
    )
    within("`surface`, 1,600 points in tiny tiles", tiled.seconds, "in memory", whole.seconds, 5)


def write_streamed(scan: Path, path: Path) -> None:
    parts: Iterator[Array] = (np.column_stack([p.x, p.y, p.z]) for p in copies(scan, STREAMED))
    if path.suffix == ".xyz":
        with path.open("w") as stream:
            for xyz in parts:
                stream.write("%.3f %.3f %.3f\n" * len(xyz) % tuple(xyz.ravel().tolist()))
        return
    xyz = np.vstack(list(parts))
    if path.suffix == ".ply":
        vertices = xyz.view([(axis, "f8") for axis in "xyz"])[:, 0]
        plyfile.PlyData([plyfile.PlyElement.describe(vertices, "vertex")]).write(path)
        return
    with pye57.E57(str(path), "w") as file:
        for part in np.array_split(xyz, SCANS_IN_E57):
            columns = {
                f"cartesian{axis}": each.copy()
                for axis, each in zip("XYZ", (part - part[0]).T, strict=True)
            }
            file.write_scan_raw(columns, translation=part[0])


def formats(named: list[Path], folder: Path) -> None:
    for suffix in (".e57", ".ply", ".xyz"):
        write_streamed(named[0], source := folder / f"cloud{suffix}")
        for method, target in (("surface", suffix), ("progressive", ".laz")):
            options = thin(source, "--method", method, "--memory", "1GiB", suffix=target)
            seconds, peak = measured_process([*COMMAND, *options])
            work = f"`{method}`, 30 million from {suffix} to {target}, in {seconds:.0f} s"
            at_most(work, peak / 2**20, "MiB", 1024)
        source.unlink()


def cluster(named: list[Path], folder: Path) -> None:
    for method, points in (("surface", LARGE), ("progressive", LARGE), ("progressive", 3 * LARGE)):
        options = thin(
            repeated(named[0], points, folder),
            "--method",
            method,
            "--workers",
            2,
            "--memory",
            "2GiB",
        )
        seconds, printed = process([sys.executable, "-c", DRIVER, *options])
        own, workers, peak = map(float, printed.split()[-3:])
        work = (
            f"`{method}`, {points // 10**6} million on two workers, in {seconds:.0f} s; "
            f"the driver has {own:.1f} s of {own + workers:.0f} and {peak / 1024:.0f} MiB"
        )
        at_most(work, 100 * own / (own + workers), "%", 10)


def main() -> None:
    sections = {each.__name__: each for each in (default_job, copc, tiles, formats, cluster)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="*", type=Path, help="LAS or LAZ; else a generated plain")
    parser.add_argument("--only", nargs="+", choices=sections)
    arguments = parser.parse_args()
    print("\n## Whole jobs\n\n| Work | Times | Result | Target |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        named = arguments.scans or [
            scans.write_las(Path(folder, "plain.las"), scans.plain(500_000))
        ]
        for name in arguments.only or sections:
            sections[name](named, Path(folder))


if __name__ == "__main__":
    main()
