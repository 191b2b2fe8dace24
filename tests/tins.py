"""Plain checks of a constrained TIN, and scenes that try one."""

from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import cKDTree

from meshes import direction, heights_on, sides_of

WIDTH = 30
NEAR = 1e-5


def true_height(x, y):
    return 5 + 0.03 * x + 0.4 * np.sin(x / 3) * np.cos(y / 4)


def rolling(seed, points=5000, noise=0.005):
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, WIDTH, (2, points))
    return np.column_stack([x, y, true_height(x, y) + random.normal(0, noise, points)]).round(3)


def on_the_ground(xy, above=0.0):
    xy = np.asarray(xy, float)
    return np.column_stack([xy, true_height(*xy.T) + above])


def random_lines(seed, count=8):
    """Half have heights. They cross, repeat vertices, touch, overlap and run close together."""
    random = np.random.default_rng(seed)
    lines = [random.uniform(1, WIDTH - 1, (random.integers(2, 5), 2)) for _ in range(count)]
    first, second = lines[0][:2]
    lines += [
        np.repeat(lines[1], 2, axis=0)[::-1],
        lines[2] + [0.01, 0],
        np.array([(first + second) / 2, lines[3][0]]),
        np.array([first, first + 0.3 * (second - first)]),
        np.array([[3.0, 10], [27, 10]]),
    ]
    return [on_the_ground(each) if number % 2 else each for number, each in enumerate(lines)]


def random_site(seed):
    """Concave, with a hole and an island in that."""
    random = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 14, endpoint=False)
    ring = WIDTH / 2 * (1 + 1j) + random.uniform(8, 14.5, 14) * direction(angles)
    outer = shapely.Polygon(np.column_stack([ring.real, ring.imag]))
    return outer.difference(shapely.box(12, 12, 18, 17)).union(shapely.box(14, 14, 16, 15))


def plan_areas(mesh):
    a, b, c = (mesh.vertices[:, :2] @ [1, 1j])[mesh.faces.T]
    return ((b - a).conj() * (c - a)).imag / 2


def area_of(mesh):
    areas = plan_areas(mesh)
    assert areas.min() > 0
    return areas.sum()


def height_errors(mesh, xyz):
    return np.abs(heights_on(mesh.vertices[mesh.faces], xyz[:, :2]) - xyz[:, 2])


def assert_constrained_delaunay(mesh, lines):
    """Each segment is a chain of sides, and every other side passes the circle test."""
    xy, sides = mesh.vertices[:, :2] @ [1, 1j], sides_of(mesh.faces)
    assert len(np.unique(sides, axis=0)) == len(sides)
    is_on_line = np.zeros(len(sides), bool)
    for line in lines:
        ends = np.asarray(line)[:, :2] @ [1, 1j]
        for start, end in pairwise(ends):
            if (length := abs(end - start)) < NEAR:
                continue
            local = (xy - start) * length / (end - start)
            is_on = (abs(local.imag) < NEAR) & (abs(local.real - length / 2) < length / 2 + NEAR)
            is_on_line |= (on := is_on[sides].all(axis=1))
            reached = 0
            for low, high in sorted(np.sort(local.real[sides[on]], axis=1).tolist()):
                reached = max(reached, high) if low < reached + NEAR else reached
            assert reached > length - 2 * NEAR, (start, end)
    apex = dict(zip(map(tuple, sides.tolist()), mesh.faces[:, [2, 0, 1]].ravel(), strict=True))
    for a, b in sides[~is_on_line].tolist():
        if (b, a) in apex:
            c, d = xy[apex[a, b]], xy[apex[b, a]]
            angles = abs(np.angle([(xy[a] - c) / (xy[b] - c), (xy[a] - d) / (xy[b] - d)]))
            shortest = min(abs(np.subtract.outer(xy[[a, b]], [c, d])).min(), abs(xy[a] - xy[b]))
            assert angles.sum() < np.pi + NEAR / shortest


def has_vertices(mesh, xyz):
    return cKDTree(mesh.vertices).query(xyz)[0].max() < 1e-9
