"""What holds of any TIN with lines, tried on random scenes and read back from its files."""

from typing import NamedTuple

import numpy as np
import pytest

import cloudsift
from clouds import write_las
from cloudsift.cloud import Cloud
from cloudsift.formats.meshes.files import write_mesh
from cloudsift.formats.meshes.reading.files import load_mesh
from cloudsift.formats.vectors.loading import load_linework

shapely = pytest.importorskip("shapely")
pytest.importorskip("ezdxf")

from tins import plan_areas, random_site, rolling, true_height  # noqa: E402

ROUNDED = 0.002  # how far a line may move to another that it runs along


class Scene(NamedTuple):
    """Near zero. It is moved to `origin` for the run."""

    xyz: np.ndarray
    origin: np.ndarray
    site: object
    held: list
    """Nothing but draped lines and the boundary meets the first."""
    draped: list


def held_height(xy):
    """One plane, so that held lines agree where they cross. It is above all of the ground."""
    return 7 + 0.01 * xy[:, 0] - 0.02 * xy[:, 1]


def random_scene(seed):
    random = np.random.default_rng(seed)

    def stretch_of(ends, low, high):
        shares = np.sort(random.choice([0, 1, *random.uniform(low, high, 4)], 2, replace=False))
        part = ends[0] + shares[:, None] * (ends[1] - ends[0])
        return part.round(3) if random.random() < 0.5 else part

    xyz, site = rolling(seed, 1500), None
    if seed % 5 == 0:  # a slanted raster
        x, y = np.array([[0.8, -0.1], [0.1, 0.8]]) @ np.mgrid[0:38, 0:38].reshape(2, -1)
        xyz = np.column_stack([x, y, true_height(x, y)]).round(3)
    first = random.uniform(3, 27, (2, 2)).round(3)
    if seed % 3:
        site = shapely.set_precision(random_site(seed) | shapely.box(0.5, 0.5, 3, 3), 0.001)
        site = shapely.from_wkb(site.wkb)  # which forgets the precision
        ring = shapely.get_coordinates(max(site.geoms, key=shapely.area).exterior)
        first = stretch_of(ring[random.integers(len(ring) - 1) :], 0, 1)
    lines = [random.uniform(-3, 33, (random.integers(2, 5), 2)).round(3) for _ in range(6)]
    hub = random.uniform(5, 25, 2)
    lines += [hub + np.outer([-1, 1], random.uniform(-5, 5, 2)) for _ in range(3)]
    is_held = [
        random.random() < 0.6 and shapely.LineString(each).distance(shapely.LineString(first)) > 0.1
        for each in lines
    ]
    held = [first, *(each for each, chosen in zip(lines, is_held, strict=True) if chosen)]
    draped = [each for each, chosen in zip(lines, is_held, strict=True) if not chosen]
    draped += [stretch_of(first, -0.3, 1.3), stretch_of(lines[0], 0, 1)]
    draped += [np.array([[-1, 5], [-0.5, 25], [9, 20]]) + random.uniform(-0.4, 0.4, (3, 2))]
    origin = np.array([500_000, 5_400_000, 0.0]) * (seed % 4 > 0)
    return Scene(xyz, origin, site, held, draped)


def thinned(scene, folder, **options):
    """The mesh's file."""
    shift = scene.origin[:2]
    lines = [np.column_stack([each + shift, held_height(each)]) for each in scene.held]
    options["breaklines"] = lines + [each + shift for each in scene.draped]
    if scene.site:
        options["boundary"] = shapely.transform(scene.site, lambda xy: xy + shift)
    paths = write_las(folder / "in.las", scene.xyz + scene.origin), folder / "out.las"
    options |= {"method": "terrain", "tolerance": 0.05, "mesh": folder / "m.xml"}
    cloudsift.process("thin", *paths, **options)
    return folder / "m.xml"


def lines_in(path, option):
    return load_linework([str(path)], option, Cloud(np.empty((0, 3))), None, []).geometries


def check_faces(scene, path, mesh, job):
    assert plan_areas(mesh).min() > 1e-10
    for suffix in (".ply", ".obj", ".dxf", ".glb", ".stl"):
        write_mesh(mesh, path.with_suffix(suffix), job)
        areas = plan_areas(load_mesh(str(path.with_suffix(suffix)), job, []))
        assert len(areas) == len(mesh.faces) and areas.min() > 0, suffix


def check_area(scene, path, mesh, job):
    if scene.site:
        assert plan_areas(mesh).sum() == pytest.approx(scene.site.area, rel=1e-6)
        assert lines_in(path, "boundary")[0].area == pytest.approx(scene.site.area, rel=1e-6)


def check_held_heights(scene, path, mesh, job):
    """Also that the lines are whole, as far as they lie on the site."""
    chains = lines_in(path, "breaklines")
    xyz, chain = shapely.get_coordinates(chains, include_z=True, return_index=True)
    xyz, rows = xyz - scene.origin, np.flatnonzero(chain[1:] == chain[:-1])
    is_held = np.abs(xyz[:, 2] - held_height(xyz)) < 1e-4
    rows = rows[is_held[rows] & is_held[rows + 1]]
    sides = shapely.multilinestrings(np.stack([xyz[rows, :2], xyz[rows + 1, :2]], axis=1))
    site = scene.site or shapely.multipoints(scene.xyz[:, :2]).convex_hull
    for line in map(shapely.LineString, scene.held):
        places = shapely.line_interpolate_point(line, np.linspace(0, 1, 200), normalized=True)
        assert shapely.dwithin(sides, places[shapely.dwithin(site, places, 1e-9)], ROUNDED).all()


def check_one_chain(scene, path, mesh, job):
    line = shapely.LineString(scene.held[0] + scene.origin[:2])
    places = shapely.line_interpolate_point(line, np.linspace(0, 1, 50), normalized=True)
    assert shapely.dwithin(lines_in(path, "breaklines")[:, None], places, ROUNDED).all(axis=1).any()


CHECKS = check_faces, check_area, check_held_heights, check_one_chain


@pytest.mark.parametrize(
    ("seed", "tiles"),
    [
        *((seed, {}) for seed in range(16)),
        *((seed, {"tile_size": 16}) for seed in range(16, 22)),
        *(pytest.param(seed, {}, marks=pytest.mark.slow) for seed in range(22, 100)),
    ],
)
def test_areas_heights_and_chains_hold(seed, tiles, tmp_path, job):
    path = thinned(scene := random_scene(seed), tmp_path, **tiles)
    mesh = load_mesh(str(path), job, [])
    for check in CHECKS:
        check(scene, path, mesh, job)
