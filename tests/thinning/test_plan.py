"""Methods that work in plan: cells, densities, pulses, and the polishing of a TIN."""

import statistics

import laspy
import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.ndimage import binary_erosion
from scipy.spatial import ConvexHull, Delaunay

import cloudsift
from clouds import DATA, awkward, mask_of, needs_data, noisy_plane, sorted_rows, write_las
from cloudsift.cloud import Cloud
from cloudsift.operations.catalog import find
from cloudsift.running.runner import prepare
from cloudsift.spatial.mesh.shape import Shape
from cloudsift.spatial.mesh.tin import strips
from cloudsift.spatial.mesh.tin.plan import PlanTin, hull_of
from cloudsift.spatial.mesh.tin.polishing import Costs
from cloudsift.spatial.mesh.tin.predicates import to_lattice
from cloudsift.thinning import constraints as constraints_module
from cloudsift.thinning import tin as tin_module
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.fitting import SQUARES


@pytest.mark.parametrize("pick", ["lowest", "highest", "centre", "least:Echo", "greatest:Echo"])
@pytest.mark.parametrize("seed", range(2))
def test_cell_equals_a_plain_reference(pick, seed):
    random = np.random.default_rng(seed)
    xyz, echo = random.normal(0, 5, (5000, 3)), random.random(5000)
    cells = np.floor(xyz[:, :2] / 0.7)
    costs = {
        "lowest": xyz[:, 2],
        "highest": -xyz[:, 2],
        "centre": np.hypot(*(xyz[:, :2] - (cells + 0.5) * 0.7).T),
        "least:Echo": echo,
        "greatest:Echo": -echo,
    }[pick]
    order = np.argsort(costs)
    expected = np.sort(order[np.unique(cells[order], axis=0, return_index=True)[1]])
    result = cloudsift.thin(xyz, "cell", spacing=0.7, pick=pick, attributes={"Echo": echo})
    assert np.array_equal(result.indices, expected)


@pytest.mark.parametrize("seed", range(2))
def test_the_median_of_each_cell_in_any_order(seed):
    random = np.random.default_rng(seed)
    xyz = random.normal(0, 3, (5000, 3))
    xyz[:, 2] = xyz[:, 2].round()  # so that most medians are ties
    kept = xyz[cloudsift.thin(xyz, "cell", spacing=0.7, pick="median").indices]
    cells = np.floor(xyz[:, :2] / 0.7)
    assert len(kept) == len(np.unique(cells, axis=0))
    for point in kept:
        heights = xyz[(cells == np.floor(point[:2] / 0.7)).all(axis=1), 2]
        assert point[2] == statistics.median_low(heights)
    shuffled = random.permutation(xyz)
    again = shuffled[cloudsift.thin(shuffled, "cell", spacing=0.7, pick="median").indices]
    assert np.array_equal(sorted_rows(again), sorted_rows(kept))


@pytest.mark.parametrize(
    ("title", "pick", "kept"),
    [("Depth", "shoalest", "4"), ("Depth", "least:depth", "4"), ("Z", "shoalest", "9")],
)
def test_the_shoalest_sounding(title, pick, kept, tmp_path, cli):
    (tmp_path / "a.csv").write_text(f"x,y,{title}\n1,1,9\n2,2,4\n3,3,6\n")
    cli(
        "thin",
        tmp_path / "a.csv",
        tmp_path / "b.csv",
        "--method",
        "cell",
        "--spacing",
        5,
        "--pick",
        pick,
    )
    assert [line[-1] for line in (tmp_path / "b.csv").read_text().splitlines()[1:]] == [kept]


@pytest.mark.parametrize(("units", "metres"), [("m", 1), ("ft", 0.3048)])
def test_density_evens_out_overlaps_and_leaves_sparse_places_whole(units, metres):
    random = np.random.default_rng(0)
    strips = [
        random.random((20 * 40 * each, 3)) * [20, 40, 1] + [20 * at, 0, 0]
        for at, each in enumerate([8, 30, 8, 1])
    ]
    xyz = np.vstack(strips)
    kept = mask_of(cloudsift.thin(xyz / metres, "random", density=4, units=units))
    counts = np.histogram(xyz[kept, 0], 8, (0, 80))[0] / 400
    assert np.abs(counts[:6] / 4 - 1).max() < 0.07 and kept[xyz[:, 0] > 63].all()


@needs_data
def test_density_on_the_overlaps_of_the_gullies():
    xyz = laspy.read(DATA / "scenes" / "gullies_ground.laz").xyz
    edges = [
        np.arange(low, high, 10) for low, high in zip(xyz.min(0)[:2], xyz.max(0), strict=False)
    ]
    before = np.histogram2d(*xyz[:, :2].T, edges)[0] / 100
    after = (
        np.histogram2d(*xyz[cloudsift.thin(xyz, "random", density=4).indices, :2].T, edges)[0] / 100
    )
    overlaps = binary_erosion(before > 0, np.ones((3, 3))) & (before > 14)
    assert overlaps.sum() > 30 and np.abs(after[overlaps] / 4 - 1).max() < 0.1


def forest_and_field(path):
    ground = noisy_plane(8000) * [20, 20, 1]
    returns = np.where(ground[:, 0] < ground[:, 0].mean(), 1, 4)
    pulse = np.repeat(np.arange(8000), returns)
    number = np.arange(len(pulse)) - np.searchsorted(pulse, pulse) + 1
    las = laspy.read(
        write_las(path, ground[pulse] + np.outer(returns[pulse] - number, [0.5, 0, 4]))
    )
    las.gps_time, las.return_number, las.number_of_returns = (
        1e8 + pulse * 1e-4,
        number,
        returns[pulse],
    )
    las.write(path)
    return las


@pytest.mark.parametrize("goal", [("--keep", "10%"), ("--density", 0.1)])
def test_whole_pulses_are_drawn_with_equal_chance(goal, tmp_path, cli):
    las, options = (
        forest_and_field(tmp_path / "a.las"),
        ("--method", "random", "--whole-pulses", *goal),
    )
    cli("thin", tmp_path / "a.las", tmp_path / "b.las", *options)
    cli("thin", tmp_path / "a.las", tmp_path / "c.las", *options, "--tile-size", 50)
    kept = laspy.read(tmp_path / "b.las")
    assert (tmp_path / "b.las").read_bytes() == (tmp_path / "c.las").read_bytes()
    assert np.isin(las.gps_time, kept.gps_time).sum() == len(kept)
    pulses = np.bincount(np.asarray(kept.number_of_returns)[np.asarray(kept.return_number) == 1])[
        [1, 4]
    ]
    # Cells on the rim are part empty, and still get a whole allowance.
    assert np.abs(pulses / 400 - 1).max() < 0.2 and pulses.max() < 1.15 * pulses.min()
    assert goal[0] != "--keep" or abs(len(kept) - 0.1 * len(las)) < 4


@pytest.mark.parametrize(
    "options",
    [
        "cell --pick greatest:Intensity",
        "cell --keep 5%",
        "cell --pick median",
        "random --density 3",
    ],
)
def test_tiles_equal_the_whole_cloud(options, scan, tmp_path, cli):
    for name, more in (("a", ()), ("b", ("--tile-size", 15))):
        assert (
            cli("thin", scan, tmp_path / f"{name}.las", "--method", *options.split(), *more)[0] == 0
        )
    assert (tmp_path / "a.las").read_bytes() == (tmp_path / "b.las").read_bytes()


def height_errors(xyz, kept):
    return LinearNDInterpolator(xyz[kept, :2], xyz[kept, 2])(xyz[:, :2]) - xyz[:, 2]


@pytest.mark.parametrize("goal", [{"tolerance": 0.02}, {"keep": 900}])
def test_a_polished_tin_is_delaunay_and_knows_its_errors(goal, pits, job, monkeypatch):
    monkeypatch.setattr(strips, "FEWEST_POINTS", 16)
    request = prepare(find("thin", "terrain"), Cloud(pits.xyz), goal, job)
    request.budget, tolerance = goal.get("keep"), goal.get("tolerance", 0.0)
    tin = tin_module.Tin.over_hull(constraints := Constraints.of(request))
    tin.start(tin.kept)
    tin.see(1)
    tin.refine(tolerance, request.budget or len(pits.xyz))
    count, squares = tin.kept.sum(), (tin.errors**2).sum()
    for _ in range(2):
        tin.polish(Costs.within(tolerance) if tolerance else Costs(1.0, SQUARES))
    tin.score()
    points, rows = constraints.points, np.flatnonzero(tin.kept)
    assert {*map(frozenset, tin.triangles)} == {
        *map(frozenset, rows[Delaunay(points[rows, :2]).simplices])
    }
    assert np.allclose(tin.errors, np.abs(height_errors(points, rows)), atol=1e-6)
    assert (
        len(rows) < 0.9 * count
        if tolerance
        else len(rows) == 900 and (tin.errors**2).sum() < 0.9 * squares
    )


@pytest.mark.parametrize("keep", ["2%", "10%"])
def test_under_a_budget_terrain_does_not_chase_noise(keep):
    xyz = noisy_plane(30_000, noise=0.02)
    ours, even = (
        np.nanstd(height_errors(xyz, cloudsift.thin(xyz, each, keep=keep).indices))
        for each in ("terrain", "spacing")
    )
    assert ours < 0.85 * even


@pytest.mark.parametrize("seed", range(3))
def test_the_hull_and_the_heights_match_scipy(seed, job):
    xyz = awkward(seed)[:6000] + np.random.default_rng(seed).normal(0, 1e-3, (6000, 3))
    hull = hull_of(to_lattice(xyz[:, :2])[0], np.zeros(6000, bool), job)
    assert set(hull) == set(ConvexHull(xyz[:, :2]).vertices)
    heights = PlanTin.through(xyz[:300], job).locate(xyz, job)[0]
    expected = -height_errors(xyz, np.arange(300))
    assert np.allclose(heights[300:], expected[300:], atol=1e-5, equal_nan=True)


@pytest.mark.parametrize("tiles", [{}, {"tile_size": 15}], ids=["memory", "tiles"])
@pytest.mark.parametrize("whole_pulses", [False, True])
def test_tiles_that_share_a_buffer_merge_as_evenly_as_the_whole(whole_pulses, tiles, tmp_path):
    las = laspy.read(write_las(tmp_path / "all.las", noisy_plane(8000) * [8, 8, 1]))
    las[las.x < 22].write(tmp_path / "a.las")
    las[las.x > 12].write(tmp_path / "b.las")
    options = {"method": "random", "density": 2, "whole_pulses": whole_pulses, "overwrite": True}
    kept = []
    for names in (["all.las"], ["a.las", "b.las"]):
        sources, target = [tmp_path / name for name in names], tmp_path / "out.las"
        result = cloudsift.process("thin", sources, target, merge=True, **options, **tiles)
        kept.append(np.sort(laspy.read(target).gps_time))
        assert "pulses" not in " ".join(result.notes)
    assert np.array_equal(*kept) and 2400 < len(kept[0]) < 2800


def test_of_twins_a_protected_one_is_kept():
    xyz = np.tile(noisy_plane(500), (2, 1))
    options = {"classification": np.repeat([1, 6], 500), "protect": 6}
    assert cloudsift.thin(xyz, "random", density=1e4, **options).indices.tolist() == [
        *range(500, 1000)
    ]


@pytest.mark.parametrize(
    ("classes", "advice"),
    [([40, 41], "classes=40 "), ([2, 40, 45], "classes=2,40 "), ([9, 40], "40"), ([2, 9], "")],
)
def test_terrain_warns_of_water_above_its_bed(classes, advice):
    xyz, codes = noisy_plane(600), np.resize(classes, 600)
    said = " ".join(cloudsift.thin(xyz, "terrain", classification=codes).notes)
    assert ("water above its bed" in said) == bool(advice) and advice in said


@pytest.mark.parametrize("goal", [{}, {"tolerance": 0.01}, {"keep": "20%"}])
def test_strips_keep_about_as_few_as_one_thread_alone_and_the_same_on_any(goal, pits, monkeypatch):
    monkeypatch.setattr(strips, "FEWEST_POINTS", 16)
    one, many = (cloudsift.thin(pits.xyz, "terrain", threads=each, **goal) for each in (1, 7))
    assert np.array_equal(one.indices, many.indices)
    monkeypatch.setattr(strips, "MOST_STRIPS", 1)
    monkeypatch.setattr(tin_module, "ROUND_SHARE", 1e-3)  # nearly the strict order of need
    plain = cloudsift.thin(pits.xyz, "terrain", **goal)
    assert many.kept_points == pytest.approx(plain.kept_points, rel=0.05)
    assert many.statistics["error"]["rms"] < 1.03 * plain.statistics["error"]["rms"]


def test_a_large_cloud_is_described_from_patches_where_no_model_was_needed(monkeypatch):
    xyz = noisy_plane(60_000)
    whole = cloudsift.thin(xyz, "terrain", tolerance=1.0).statistics["noise"]
    monkeypatch.setattr(constraints_module, "GLANCED", 20_000)
    monkeypatch.setattr(constraints_module, "PATCH_SPACINGS", 50)
    patched = cloudsift.thin(xyz, "terrain", tolerance=1.0).statistics["noise"]
    assert patched == pytest.approx(whole, rel=0.05) and patched != whole


@pytest.mark.parametrize("seed", range(3))
def test_on_a_raster_the_written_tin_is_the_one_that_was_fitted(seed, job):
    places = np.mgrid[:120, :120].reshape(2, -1).T / 2
    xyz = np.column_stack([places, np.random.default_rng(seed).normal(0, 0.02, len(places))])
    mesh = cloudsift.thin(xyz, "terrain", tolerance=0.04, mesh=True).mesh
    assert np.abs(Shape.given(mesh, job).heights_above(xyz, job)).max() <= 0.04
