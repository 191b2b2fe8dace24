"""Breaklines and boundaries in a TIN, in memory and in tiles."""

import json

import laspy
import numpy as np
import pytest

import cloudsift
from clouds import sorted_rows, write_las
from cloudsift.errors import CloudError, ParameterError
from cloudsift.formats.meshes.files import write_mesh
from cloudsift.formats.meshes.reading.files import load_mesh
from cloudsift.result import Mesh
from cloudsift.spatial.geometry.crossings import do_cross
from cloudsift.thinning.lines import draping, noding
from cloudsift.thinning.lines.segments import Segments
from meshes import heights_on, sides_of

shapely = pytest.importorskip("shapely")

from tins import (  # noqa: E402
    area_of,
    assert_constrained_delaunay,
    has_vertices,
    height_errors,
    on_the_ground,
    plan_areas,
    random_lines,
    random_site,
    rolling,
    true_height,
)


@pytest.fixture(params=["whole", "tiles"])
def thin(request, tmp_path, job):
    """Gives the result, the mesh and the kept points."""

    def run(xyz, **options):
        options |= {"tile_size": 12} if request.param == "tiles" else {}
        paths = write_las(tmp_path / "in.las", xyz), tmp_path / "out.las"
        options = {"method": "terrain", "mesh": tmp_path / "m.ply", "overwrite": True} | options
        result = cloudsift.process("thin", *paths, **options)
        return result, load_mesh(str(tmp_path / "m.ply"), job, []), laspy.read(paths[1]).xyz

    return run


def within(site, lines):
    parts = shapely.get_parts([site.intersection(shapely.LineString(each)) for each in lines])
    rings = shapely.get_rings(shapely.get_parts(site))
    return [shapely.get_coordinates(each) for each in (*parts, *rings)]


@pytest.mark.parametrize("seed", range(3))
def test_random_lines_are_sides_of_a_constrained_delaunay_tin(seed, thin):
    xyz, lines = rolling(seed), random_lines(seed)
    result, mesh, kept = thin(xyz, tolerance=0.04, breaklines=lines)
    assert_constrained_delaunay(mesh, lines)
    assert (errors := height_errors(mesh, xyz)).max() <= 0.04
    assert result.statistics["error"]["max"] == pytest.approx(errors.max(), abs=1e-4)
    assert np.array_equal(mesh.vertices[: len(kept)], kept) and len(mesh.vertices) > len(kept)
    assert result.statistics["mesh"]["lone_vertices"] == 0


@pytest.mark.parametrize("seed", range(3, 6))
def test_the_tin_ends_on_a_random_boundary(seed, thin):
    xyz, lines, site = rolling(seed), random_lines(seed), random_site(seed)
    xyz = xyz[np.hypot(xyz[:, 0] - 9, xyz[:, 1] - 15) > 4]  # a void, which it spans
    result, mesh, kept = thin(xyz, tolerance=0.04, breaklines=lines, boundary=site)
    assert_constrained_delaunay(mesh, within(site, lines))
    assert area_of(mesh) == pytest.approx(site.area, rel=1e-6)
    assert result.statistics["area"] == pytest.approx({"covered": site.area, "open": 0}, rel=1e-6)
    is_inside = shapely.intersects_xy(site, *xyz.T[:2])
    assert height_errors(mesh, xyz[is_inside]).max() <= 0.04
    assert shapely.intersects_xy(site, *kept.T[:2]).all()
    assert result.statistics["points_outside_boundary"] == np.sum(~is_inside)


@pytest.mark.parametrize(
    "goal",
    [
        {},
        {"keep": 300},
        {"tolerance": 0.015, "confidence": 95},
        {"tolerance": 0.1, "min_spacing": 0.3, "max_spacing": 3, "steer": "relief"},
    ],
)
def test_other_goals_keep_the_lines(goal, thin):
    xyz, lines, site = rolling(6), random_lines(6, 4), random_site(6)
    _, mesh, kept = thin(xyz, breaklines=lines, boundary=site, **goal)
    assert_constrained_delaunay(mesh, within(site, lines))
    assert area_of(mesh) == pytest.approx(site.area, rel=1e-6)
    assert len(kept) == goal.get("keep", len(kept))


def test_lines_through_the_points_of_a_raster(thin):
    x, y = np.mgrid[0:30:0.5, 0:30:0.5].reshape(2, -1)
    xyz = on_the_ground(np.column_stack([x, y]), np.random.default_rng(0).normal(0, 0.02, len(x)))
    xyz, lines = xyz.round(3), [[[12, 7], [28, 7]], [[3, 1], [23, 21]], [[5, 20], [20, 15]]]
    site = shapely.Polygon([(0, 0), (29.5, 0), (29.5, 15), (15, 29.5), (0, 22)])
    result, mesh, _ = thin(xyz, tolerance=0.03, breaklines=lines, boundary=site)
    assert_constrained_delaunay(mesh, within(site, lines))
    assert area_of(mesh) == pytest.approx(site.area, rel=1e-6)
    assert height_errors(mesh, xyz[shapely.intersects_xy(site, x, y)]).max() <= 0.03
    assert "gave_way" not in result.statistics


def test_a_kerb_needs_few_points_and_is_held_exactly():
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 20, (2, 15_000))
    xyz = np.column_stack([x, y, 0.12 * (y > 8 + 0.3 * x) + random.normal(0, 0.004, len(x))])
    along = np.arange(0, 21, 4.0)
    foot = np.column_stack([along, 7.995 + 0.3 * along, 0 * along])
    lines = [foot, foot + [0, 0.01, 0.12]]
    result = cloudsift.thin(xyz, "terrain", tolerance=0.03, breaklines=lines, mesh=True)
    mesh = result.outputs["mesh"]
    assert result.kept_points < 60 and mesh.line_vertices == 12 and not result.notes
    assert has_vertices(mesh, np.vstack(lines)) and [*map(len, mesh.breaklines)] == [6, 6]
    assert cloudsift.thin(xyz, "terrain", tolerance=0.03).kept_points > 2 * result.kept_points


@pytest.mark.parametrize(("tolerance", "most"), [(0.02, 30), (0.3, 8)])
def test_a_draped_line_has_the_vertices_that_the_tolerance_needs(tolerance, most):
    line, xyz = [[1, 2], [29, 3]], rolling(0, 20_000, 0.002)
    mesh = cloudsift.thin(xyz, "terrain", tolerance=tolerance, breaklines=line, mesh=True)
    (chain,) = (mesh := mesh.outputs["mesh"]).breaklines
    x, y = np.linspace(*line, 300).T
    heights = np.interp(x, *sorted_rows(mesh.vertices[chain][:, ::-1]).T[[2, 0]])
    assert np.abs(heights - true_height(x, y)).max() < tolerance and len(chain) <= most


def test_a_line_at_zero_is_held_only_where_the_ground_is_there_too(thin):
    xyz = rolling(0) * [1, 1, 0]
    xyz[:, 2] = np.maximum(xyz[:, 0] - 15, 0) / 2
    shore, plan = [[5, 5, 0], [5, 25, 0]], [[25, 5, 0], [25, 25, 0]]
    site = shapely.force_3d(shapely.box(1, 1, 29, 29))
    result, mesh, _ = thin(
        xyz + [0, 0, 0.02], tolerance=0.05, breaklines=[shore, plan], boundary=site
    )
    assert (
        has_vertices(mesh, shore)
        and height_errors(mesh, np.array([[25, 15, 5], [28.9, 9, 7]])).max() < 0.1
    )
    assert sum("1 line is at the height 0" in note for note in result.notes) == 2


@pytest.mark.parametrize("step", [0, 0.2])
def test_a_held_line_beside_a_held_boundary_joins_it_unless_they_are_a_wall(step):
    site = np.array([[5, 5, 5], [25, 5, 5.2], [25, 25, 5], [5, 25, 5]])
    line = np.array(
        [
            [8, 5.001, 5.03 + step],
            [15, 5.001 if step else 4.999, 5.1 + step],
            [20, 5.001, 5.15 + step],
        ]
    )
    mesh = cloudsift.thin(rolling(0), "terrain", breaklines=line, boundary=site, mesh=True).mesh
    (chain,) = mesh.breaklines
    line[:, 1] = line[:, 1] if step else 5
    assert np.allclose(sorted_rows(mesh.vertices[chain]), sorted_rows(line), 0, 1e-9)
    assert area_of(mesh) == pytest.approx(400)


def test_the_foot_of_a_drawing_is_the_clouds(thin, tmp_path):
    ezdxf, place = pytest.importorskip("ezdxf"), np.array([6e6, 2.1e6, 0])
    line = on_the_ground([[5, 5], [20, 9]]) + place
    (drawing := ezdxf.new()).modelspace().add_polyline3d(line)  # in metres, by default
    drawing.saveas(tmp_path / "a.dxf")
    result, mesh, _ = thin(rolling(0) + place, units="usft", breaklines=tmp_path / "a.dxf")
    assert has_vertices(mesh, line) and "lies on the cloud as it is" in str(result.notes)


def test_a_wide_boundary_takes_few_samples_and_leaves_no_sliver(thin):
    side, box = (
        Segments.of([shapely.LineString([(-1e6, 9), (1e6, 9)])], 0),
        np.outer([0, 30], [1] * 3),
    )
    x = draping.samples_along(side, 0.5, box)[0][:, 0]
    assert len(x) < 2000 and (x[0], x[-1]) == (-1e6, 1e6) and np.diff(x).min() > 0
    assert np.diff(x[(x > 0) & (x < 30)]).max() <= 0.5
    site, line = shapely.box(-15e4, -15e4, 15e4, 15e4), np.linspace([-9, -20], [40, 9], 99)
    _, mesh, _ = thin(rolling(0), tolerance=0.05, boundary=site, breaklines=line)
    assert area_of(mesh) == pytest.approx(site.area) and plan_areas(mesh).min() > 1e-6


def test_a_line_is_cut_where_it_leaves_by_a_corner(job):
    line = Segments.of([shapely.LineString([(-90, -90, 0), (6, 6, 96)])], 1)
    assert np.allclose(line.within(shapely.box(0, 0, 4, 4), job).ends, [[[0, 0, 90], [4, 4, 94]]])


def test_pieces_of_one_straight_line_do_not_cross():
    places = np.linspace(5 + 20j, 95 + 70j, 5000)
    ends = np.column_stack([places[:-1], places[1:]])
    assert not any(do_cross(ends[:-apart], ends[apart:]).any() for apart in range(1, 9))


@pytest.mark.parametrize("seed", range(4))
def test_a_knot_of_lines_is_noded_clear(seed, job):
    """All cross within a few clearances, so that each vertex made is beside other segments."""
    random = np.random.default_rng(seed)
    ways = random.normal(size=(30, 1, 2)) * [[-5], [4]]
    lines = shapely.linestrings(ways + random.normal(0, 3e-3, (30, 1, 2)))
    noded = noding.node(Segments.of(lines, 1), 1e-3, job)
    edges, points = shapely.linestrings(noded.points[noded.edges]), shapely.points(noded.points)
    assert not shapely.crosses(edges[:, None], edges.copy()).any()  # 2.1.0 fails on its own view
    assert np.array_equal(
        shapely.dwithin(edges[:, None], points, 1e-3).sum(axis=1), [2] * len(edges)
    )
    assert (
        shapely.multilinestrings(lines).hausdorff_distance(shapely.multilinestrings(edges)) < 0.01
    )


@pytest.mark.parametrize("in_degrees", [False, True])
def test_the_straight_edge_of_a_raster_has_no_upright_face(in_degrees):
    row, column = np.mgrid[0:40, 0:37].reshape(2, -1)
    z = true_height(row, column) + np.random.default_rng(0).normal(0, 0.05, len(row))
    xyz = np.column_stack([5e5 + 0.8 * row - 0.1 * column, 5.4e6 + 0.1 * row + 0.8 * column, z])
    if in_degrees:
        xyz[:, :2] = np.column_stack([row, column]) * 1e-5 + [9, 48]
    units = "degrees" if in_degrees else "m"
    mesh = cloudsift.thin(xyz, "terrain", tolerance=0.05, mesh=True, units=units).mesh
    cell = 1e-10 if in_degrees else 0.65
    assert plan_areas(mesh).min() > 0.49 * cell and mesh.counts()["lone_vertices"] == 0
    assert plan_areas(mesh).sum() == pytest.approx(39 * 36 * cell, abs=0.01 * cell)


def test_lines_through_the_points_of_a_raster_in_degrees_turn_no_face_over():
    row, column = np.mgrid[0:40, 0:40].reshape(2, -1)
    xyz = np.column_stack([9 + row * 1e-5, 48 + column * 1e-5, true_height(row, column)])
    lines = [xyz[ends] + [0, 0, 1] for ends in ([45, 1565], [10, 1170])] + [xyz[[30, 1590], :2]]
    mesh = cloudsift.thin(xyz, "terrain", tolerance=0.05, breaklines=lines, mesh=True).mesh
    assert plan_areas(mesh).min() > 0 and has_vertices(mesh, lines[0])


@pytest.mark.parametrize("name", ["m.glb", "m.stl"])
def test_single_precision_turns_no_face_over(name, tmp_path, job):
    rail = np.linspace([0, 0, 0], [900, 700, 0], 300)
    xyz, steps = np.vstack([rail, rail + [0, 1e-5, 1]]) + [5e5, 5.4e6, 0], np.arange(299)[:, None]
    faces = np.vstack([steps + [0, 1, 301], steps + [0, 301, 300]])
    notes = write_mesh(Mesh(xyz, faces, faces[:0, :2]), tmp_path / name, job)
    mesh = load_mesh(str(tmp_path / name), job, [])
    assert plan_areas(mesh).min() > 0 and "flipped" not in str(notes)
    assert np.abs(mesh.vertices[mesh.faces] - xyz[faces]).max() < 1e-3
    notes = write_mesh(Mesh(xyz, faces, faces[:0, :2]), tmp_path / f"far-{name}", job, [0, 0, 0])
    assert "upright or flipped" in str(notes)


def test_chains_and_rings_are_sides():
    site, lines = random_site(0), random_lines(0)
    options = {"tolerance": 0.1, "breaklines": lines, "boundary": site, "mesh": True}
    colors = np.full((5000, 3), 200, np.uint8)
    mesh = cloudsift.thin(rolling(0), "terrain", colors=colors, **options).outputs["mesh"]
    sides = {*map(frozenset, sides_of(mesh.faces).tolist())}
    for chain in (*mesh.breaklines, *mesh.boundary):
        assert {*map(frozenset, np.column_stack([chain[:-1], chain[1:]]).tolist())} <= sides
    rings = [shapely.LinearRing(mesh.vertices[each]) for each in mesh.boundary]
    areas = [shapely.Polygon(ring).area * (1 if ring.is_ccw else -1) for ring in rings]
    assert len(rings) == 3 and sum(areas) == pytest.approx(site.area)
    assert mesh.colors.shape == mesh.vertices.shape and (mesh.colors == 200).all()


def test_the_order_of_points_and_lines_does_not_matter():
    xyz, lines, meshes = rolling(1), random_lines(1), []
    for points, drawn in ((xyz, lines), (xyz[::-1], [each[::-1] for each in lines[::-1]])):
        result = cloudsift.thin(points, "terrain", tolerance=0.05, breaklines=drawn, mesh=True)
        meshes.append(sorted_rows(result.outputs["mesh"].vertices))
    assert np.array_equal(*meshes)


def test_a_void_stays_open_under_max_gap_and_without_a_boundary(thin):
    xyz, line = rolling(2, 12_000), [[[2.0, 15], [28, 15]]]
    xyz = xyz[np.hypot(xyz[:, 0] - 15, xyz[:, 1] - 15) > 7]
    for options in ({}, {"boundary": shapely.box(1, 1, 29, 29), "max_gap": 3}):
        result, mesh, _ = thin(xyz, tolerance=0.05, breaklines=line, **options)
        assert_constrained_delaunay(mesh, line)
        assert 90 < result.statistics["area"]["open"] < 160  # of 154, less 49 beside the line


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"breaklines": [on_the_ground([[9, 10], [11, 10]]), [[10, 9, 5], [10, 11, 5]]]},
            ["two heights at 1 place,", "(10.00, 10.00)"],
        ),
        ({"breaklines": [[5, 5, 5.1], [5, 5, 5.4], [6, 5, 5.2]]}, ["two heights", "(5.00, 5.00)"]),
        ({"breaklines": on_the_ground([[5, 5], [6, 5]], 48)}, ["by up to 48", "datum"]),
        ({"breaklines": [[[5, 5], [9, 5]], [[7, 7], [7, 7]]]}, ["skipped 1 line without"]),
        ({"breaklines": [[5, 5], [500, 5]]}, ["lies beyond the cloud"]),
        ({"boundary": shapely.box(5, 5, 70, 20)}, ["up to 40", "beyond the cloud, at (70.00"]),
    ],
)
def test_what_is_wrong_is_said_with_its_place(options, words, thin):
    result, mesh, _ = thin(rolling(3), tolerance=0.1, **options)
    assert any(all(word in note for word in words) for note in result.notes), result.notes
    assert mesh.vertices[:, 0].max() < 71


@pytest.mark.parametrize("option", ["breaklines", "boundary"])
def test_lines_that_miss_the_cloud_show_both_extents(option, thin, tmp_path):
    with pytest.raises(CloudError, match=r"x 100 to 110, y 200 to 230, and the cloud x 0.* to 29"):
        thin(rolling(0), **{option: shapely.box(100, 200, 110, 230)})
    assert [each.name for each in tmp_path.iterdir()] == ["in.las"]


@pytest.mark.parametrize("limit", ["MOST_CROSSINGS", "MOST_PAIRS"])
def test_too_many_crossings_are_refused(limit, monkeypatch):
    monkeypatch.setattr(noding, limit, 99)
    grid = [[[1, at], [29, at + 0.5]] for at in range(2, 12)]
    with pytest.raises(CloudError, match=r"99 .* the limit"):
        cloudsift.thin(rolling(0), "terrain", breaklines=[*grid, *np.array(grid)[:, :, ::-1]])


@pytest.mark.parametrize(
    "options",
    [
        {"method": "random", "keep": "100%", "protect": 6, "whole_pulses": True},
        {"method": "spacing", "classes": 2},
        {"method": "voxel", "rule": "6: method=random"},
        {"method": "surface", "tolerance": 0.05},
    ],
)
@pytest.mark.parametrize("tiles", [{}, {"tile_size": 12}])
def test_every_method_drops_all_points_outside(options, tiles, tmp_path):
    source, site = write_las(tmp_path / "in.las", xyz := rolling(0)), random_site(0)
    result = cloudsift.process(
        "thin", source, tmp_path / "o.las", boundary=site, **options, **tiles
    )
    kept, inside = laspy.read(tmp_path / "o.las"), shapely.intersects_xy(site, *xyz.T[:2])
    assert len(kept) and shapely.intersects_xy(site, *kept.xyz.T[:2]).all()
    assert result.statistics["points_outside_boundary"] == np.sum(~inside)
    if "keep" in options:
        assert len(kept) == inside.sum()


def test_the_command_with_files_rules_feet_and_a_report(cli, tmp_path, job):
    origin, site = np.array([6e5, 8e5, 0]), shapely.box(2, 2, 28, 28)
    source = write_las(tmp_path / "in.las", rolling(0) + origin, crs="EPSG:2992")
    line = on_the_ground([[5, 5], [6, 9], [7, 10]])
    shapes = {
        "a": shapely.LineString(line),
        "b": shapely.LineString([(20, 3), (20, 20)]),
        "s": site,
    }
    for name, shape in shapes.items():
        shape = shapely.transform(shape, lambda xyz: xyz + origin[: xyz.shape[1]], include_z=None)
        (tmp_path / f"{name}.geojson").write_text(shapely.to_geojson(shape))
    flags = ["--method", "spacing", "--rule", "2: method=terrain tolerance=0.05", "--z-units", "m"]
    flags += ["--breaklines", tmp_path / "a.geojson", "--breaklines", tmp_path / "b.geojson"]
    flags += ["--boundary", tmp_path / "s.geojson", "--mesh", tmp_path / "m.ply"]
    flags += ["--report", tmp_path / "r.html", "--json"]
    status, output, errors = cli("thin", source, tmp_path / "o.las", *flags)
    assert status == 0, errors
    assert len(json.loads(output)["parameters"]["breaklines"]) == 2
    mesh = load_mesh(str(tmp_path / "m.ply"), job, [])
    assert has_vertices(mesh, line + origin) and area_of(mesh) == pytest.approx(site.area)
    height = heights_on(mesh.vertices[mesh.faces], np.array([[20.0, 11]]) + origin[:2])
    assert height == pytest.approx(true_height(20, 11), abs=0.05)


def test_a_seabed_of_depths_takes_lines_of_heights(tmp_path, job):
    np.savetxt(tmp_path / "a.csv", rolling(0), "%.3f", ",", header="X,Y,Depth", comments="")
    line = on_the_ground([[5, 5], [6, 6]]) * [1, 1, -1]
    options = {"method": "terrain", "breaklines": line, "mesh": tmp_path / "m.ply"}
    result = cloudsift.process("thin", tmp_path / "a.csv", tmp_path / "b.csv", **options)
    assert has_vertices(load_mesh(str(tmp_path / "m.ply"), job, []), line)
    assert "datum" not in str(result.notes)


def test_compare_says_that_a_cloud_lacks_the_vertices_of_its_boundary():
    xyz, site = rolling(0), shapely.box(5, 5, 25, 25)
    result = cloudsift.thin(xyz, "terrain", tolerance=0.1, boundary=site, mesh=True)
    for mesh in (None, result.mesh):
        notes = cloudsift.compare(xyz, xyz[result.indices], boundary=site, mesh=mesh).notes
        assert any("give that as the option mesh" in note for note in notes) == (mesh is None)


def test_breaklines_need_terrain():
    with pytest.raises(ParameterError, match="breaklines need the method terrain"):
        cloudsift.thin(rolling(0), breaklines=[[1, 1], [2, 2]])
