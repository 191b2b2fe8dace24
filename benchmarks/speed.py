"""cloudsift beside its peers, as ratios from one run."""

import argparse
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path

import jakteristics
import numpy as np
import pgeof
from scipy.spatial import cKDTree

import cloudsift
import peers
import scans
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job, available_cores
from cloudsift.formats import files
from cloudsift.operations.parameters import rounded
from cloudsift.scenes import plain_with_pits
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.tree import Tree
from timing import (
    COMMAND,
    Timed,
    agree,
    at_most,
    faster,
    in_turn,
    measured_process,
    process,
    timed,
    within,
)

POINTS = 2_000_000
SERIAL_PERCENT = {"surface": 10, "terrain": 20, "progressive": 20, "saliency": 20, "bilateral": 20}
METHODS = ("progressive", "saliency", "bilateral")
RADIUS_SPACINGS, SPACING_SPACINGS = 5, 2  # about 78 neighbours; about a seventh of the points


@dataclass
class Bench:
    folder: Path
    xyz: Array

    def __post_init__(self) -> None:
        point_spacing = cloudsift.thin(self.xyz, "voxel").statistics["point_spacing"]
        self.radius = rounded(RADIUS_SPACINGS * point_spacing)
        self.spacing = rounded(SPACING_SPACINGS * point_spacing)

    @cached_property
    def las(self) -> Path:
        return scans.write_las(self.folder / "cloud.las", self.xyz)

    @cached_property
    def small(self) -> Path:
        return scans.write_las(self.folder / "small.las", plain_with_pits(10_000).xyz)

    @cached_property
    def ply(self) -> Path:
        return peers.write_ply(self.folder / "cloud.ply", self.xyz)

    @cached_property
    def recipe(self) -> float:
        steps = ("-FEATURE", "EIGENVALUE3", self.radius, "-SS", "SPATIAL", self.spacing)
        return peers.cloudcompare(self.ply, *steps, "-SAVE_CLOUDS").seconds

    @cached_property
    def scipy_neighbours(self) -> Timed:
        return timed(lambda: cKDTree(self.xyz).query(self.xyz, 6, workers=-1)[0])

    def thin(self, source: Path, *options: object) -> list[object]:
        return [*COMMAND, "thin", source, self.folder / "out.las", "--overwrite", *options]

    def warm(self, work: Callable[[Array], object], repeats: int = 3) -> Timed:
        work(self.xyz[:20_000])
        return timed(lambda: work(self.xyz), repeats)


def relief(bench: Bench) -> None:
    ours = bench.warm(partial(cloudsift.score, field="relief", radius=bench.radius), 5)
    single = bench.xyz.astype(np.float32)
    wanted = [pgeof.EFeatureID.Scattering]
    theirs = timed(lambda: pgeof.compute_features_selected(single, bench.radius, 200, wanted))
    faster("`relief`", ours.seconds, "pgeof", theirs.seconds, 15)
    names = ["eigenvalue3", "number_of_neighbors"]
    features = partial(jakteristics.compute_features, feature_names=names)
    theirs = timed(lambda: features(bench.xyz, bench.radius))
    variance, count = theirs.value.T  # it divides by one less than the count
    agree(
        "relief", np.nanmedian(np.abs(ours.value / np.sqrt(variance * (1 - 1 / count)) - 1)) < 1e-3
    )
    faster("`relief`", ours.seconds, "jakteristics", theirs.seconds)
    if peers.CLOUDCOMPARE:
        whole = peers.cloudcompare(bench.ply, "-FEATURE", "EIGENVALUE3", bench.radius).seconds
        faster("`relief`", ours.seconds, "CloudCompare", whole - peers.cloudcompare(bench.ply)[0])


def relief_in_pdal(bench: Bench) -> None:
    ours = bench.warm(partial(cloudsift.score, field="relief", radius=bench.radius), 5)
    for name, program in peers.pdals().items():
        stage = {"type": "filters.covariancefeatures", "radius": bench.radius}
        whole = peers.pdal(program, bench.las, stage | {"threads": available_cores()}).seconds
        faster("`relief`", ours.seconds, name, whole - peers.pdal(program, bench.las).seconds)


def progressive(bench: Bench) -> None:
    if peers.CLOUDCOMPARE:
        lengths = ("--radius", bench.radius, "--min-spacing", bench.spacing)
        ours = process(bench.thin(bench.las, "--method", "progressive", *lengths), 4).seconds
        faster("`progressive`, whole process", ours, "CloudCompare's recipe", bench.recipe, 10)


def sampling(bench: Bench) -> None:
    ours = bench.warm(partial(cloudsift.thin, method="spacing", spacing=bench.spacing))
    times = {}
    if peers.CLOUDCOMPARE:
        theirs = peers.cloudcompare(bench.ply, "-SS", "SPATIAL", bench.spacing)
        # It samples in file order, and scan lines pack more tightly than random order does.
        agree("points sampled", 0.7 < ours.value.kept_points / theirs.value < 1.03)
        times["CloudCompare"] = theirs.seconds - peers.cloudcompare(bench.ply).seconds
    for name, program in peers.pdals().items():
        whole = peers.pdal(program, bench.las, {"type": "filters.sample", "radius": bench.spacing})
        times[name] = whole.seconds - peers.pdal(program, bench.las).seconds
    for peer, seconds in times.items():
        faster("`spacing`", ours.seconds, peer, seconds, 3)


def neighbours(bench: Bench) -> None:
    def search(xyz: Array) -> tuple[Tree, Array]:
        tree = Tree.build(xyz, job := Job())
        return tree, k_nearest(tree, tree.points, 6, job)

    seconds, (tree, found) = bench.warm(search)
    farthest = np.linalg.norm(tree.points[found[:, -1]] - tree.points, axis=1)
    agree("neighbours", np.allclose(farthest, bench.scipy_neighbours.value[tree.order, -1]))
    faster("6 nearest neighbours", seconds, "cKDTree", bench.scipy_neighbours.seconds, 2)
    single = bench.xyz.astype(np.float32)
    theirs = timed(lambda: pgeof.knn_search(single, single, 6), 3).seconds
    faster("6 nearest neighbours", seconds, "pgeof", theirs, 2)


def methods(bench: Bench) -> None:
    for method in ("saliency", "bilateral"):
        ours = bench.warm(partial(cloudsift.thin, method=method, keep="20%"), 1).seconds
        within(f"`{method}`, keeping 20%", ours, "cKDTree", bench.scipy_neighbours.seconds, 4)


def surface(bench: Bench) -> None:
    ours = bench.warm(partial(cloudsift.thin, keep="10%"), 1).seconds
    if peers.CLOUDCOMPARE:
        faster("`surface`, keeping 10%", ours, "CloudCompare's recipe", bench.recipe, 2)
    peak = measured_process(bench.thin(bench.las, "--keep", "10%")).value
    idle = measured_process(bench.thin(bench.small, "--keep", "10%")).value
    at_most("`surface`, memory beyond a tiny run's", (peak - idle) / POINTS, "bytes a point", 220)
    peak = measured_process(bench.thin(bench.las)).value
    at_most("The same, with no options", (peak - idle) / POINTS, "bytes a point", 220)


def segment(bench: Bench) -> None:
    def features(single: Array) -> Array:
        found = pgeof.knn_search(single, single, 50)[0]
        return pgeof.compute_features(
            single, found.ravel(), np.arange(0, found.size + 1, 50, dtype="u4")
        )

    ours = bench.warm(cloudsift.segment, 1)
    theirs = timed(partial(features, bench.xyz.astype("f4")))
    faster("`segment`", ours.seconds, "pgeof", theirs.seconds, 2)
    command = [*COMMAND, "segment", "--overwrite"]
    peak, idle = (
        measured_process([*command, each, bench.folder / "out.las"]).value
        for each in (bench.las, bench.small)
    )
    at_most("`segment`, memory beyond a tiny run's", (peak - idle) / POINTS, "bytes a point", 400)


def text(bench: Bench) -> None:
    path = bench.folder / "cloud.xyz"
    np.savetxt(path, bench.xyz[:250_000] + [5e5, 5e6, 0], "%.3f")
    path.write_bytes(path.read_bytes() * 20)
    ours = timed(lambda: files.read(path, Job()).cloud.xyz, 2)
    theirs = timed(lambda: np.loadtxt(path))
    agree("text", np.array_equal(ours.value, theirs.value))
    faster("reading 5 million lines", ours.seconds, "numpy.loadtxt", theirs.seconds, 1)


def threads(bench: Bench) -> None:
    thin = partial(cloudsift.thin, bench.xyz, "progressive")
    one, two = in_turn([partial(thin, threads=count) for count in (1, 2)], 9)
    agree("threads", np.array_equal(one.value.indices, two.value.indices))
    faster("`progressive`, two threads", two.seconds, "one thread", one.seconds, 1.7)


def uneven(bench: Bench) -> None:
    clouds = (bench.xyz, scans.terrestrial(POINTS))
    even, ours = in_turn([partial(cloudsift.thin, xyz, "progressive") for xyz in clouds], 9)
    within("`progressive`, density 1000:1", ours.seconds, "even density", even.seconds, 2)


def scaling(bench: Bench) -> None:
    large = scans.write_las(bench.folder / "large.las", scans.plain(10 * POINTS))
    for method in ("surface", *METHODS):
        idle, small, (seconds, peak) = (
            min(measured_process(bench.thin(each, "--method", method)) for _ in range(repeats))
            for each, repeats in ((bench.small, 4), (bench.las, 3), (large, 2))
        )
        per_two_million = (seconds - idle.seconds) / 10
        within(
            f"`{method}`, a tenth of 20 million",
            per_two_million,
            "2 million",
            small.seconds - idle.seconds,
            1.1 if method == "surface" else 1.3,
        )
        at_most(
            f"`{method}`, peak memory on 20 million", peak / (10 * POINTS), "bytes a point", 220
        )


def starting(bench: Bench) -> None:
    ours = process([*COMMAND, "--help"], 5)
    theirs = process([sys.executable, "-c", "import numpy"], 5)
    within("`--help`", ours.seconds, "importing numpy", theirs.seconds, 3)


def serial_share(bench: Bench) -> None:
    """The work that runs alone, which no number of cores can speed up, and its largest stages."""
    for method, limit in SERIAL_PERCENT.items():
        cloudsift.thin(bench.xyz[:50_000], method, threads=2)
        marks = [("starting", time.perf_counter(), time.process_time())]

        def mark(stage: str, _: float, marks: list[tuple[str, float, float]] = marks) -> None:
            marks.append((stage, time.perf_counter(), time.process_time()))

        cloudsift.thin(bench.xyz, method, threads=2, progress=mark)
        mark("", 1)
        alone, total = Counter[str](), marks[-1][2] - marks[0][2]
        for (stage, clock, used), (_, next_clock, next_used) in pairwise(marks):
            alone[stage] += 100 * (2 * (next_clock - clock) - (next_used - used)) / total
        parts = ", ".join(f"{stage} {share:.0f}" for stage, share in alone.most_common(3))
        at_most(f"`{method}`, serial share ({parts})", alone.total(), "%", limit)


ON_ANY_SCAN = (relief, progressive, sampling, neighbours, methods, surface, threads, serial_share)
SECTIONS = (*ON_ANY_SCAN, relief_in_pdal, segment, text, uneven, scaling, starting)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="*", type=Path, help="real scans to measure on as well")
    parser.add_argument("--only", nargs="+", choices=[each.__name__ for each in SECTIONS])
    arguments = parser.parse_args()
    for program, name in ((peers.CLOUDCOMPARE, "CloudCompare"), (peers.pdals(), "PDAL")):
        if not program:
            print(f"{name} is not installed, so its rows are left out.")
    for path in (None, *arguments.scans):
        print(f"\n## {path.name if path else 'Generated plain'}\n")
        print("| Work | Times | Result | Target |\n|---|---|---|---|")
        xyz = scans.repeated(path, POINTS) if path else scans.plain(POINTS)
        with tempfile.TemporaryDirectory() as folder:
            bench = Bench(Path(folder), xyz)
            for section in ON_ANY_SCAN if path else SECTIONS:
                if not arguments.only or section.__name__ in arguments.only:
                    section(bench)


if __name__ == "__main__":
    main()
