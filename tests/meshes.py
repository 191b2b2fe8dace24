"""Plain measures of a mesh, and scenes that try one."""

import numpy as np
from scipy.spatial.distance import cdist


def direction(angle):
    """As a complex number. Wine 8 has no complex exp."""
    return np.cos(angle) + 1j * np.sin(angle)


def to_segments(points, starts, ends):
    """For every point and segment: the distance, and the share of the way along it."""
    return _to_segment(points[:, None], starts, ends)


def _to_segment(points, starts, ends):
    step, offset = ends - starts, points - starts
    share = ((offset * step).sum(-1) / np.maximum((step**2).sum(-1), 1e-300)).clip(0, 1)
    return np.linalg.norm(offset - share[..., None] * step, axis=-1), share


def _to_triangle(points, corners):
    """Each point to its own triangle: the distance, and the weights of the corners."""
    axes = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
    offset = (points - corners[:, 0])[:, :, None]
    uv = np.linalg.pinv(axes) @ offset
    weights = np.column_stack([1 - uv.sum(1), uv[:, :, 0]])
    best = np.where((weights >= 0).all(1), np.linalg.norm(axes @ uv - offset, axis=(1, 2)), np.inf)
    for first, second in ((0, 1), (1, 2), (2, 0)):
        distance, share = _to_segment(points, corners[:, first], corners[:, second])
        along = np.zeros_like(weights)
        along[:, first], along[:, second] = 1 - share, share
        weights = np.where((distance < best)[:, None], along, weights)
        best = np.minimum(distance, best)
    return best, weights


def nearest_on(points, vertices, corners):
    """By trying every row of `corners`: each point's distance, row, and weights of its corners."""
    triangles, found = vertices[corners] - points[0], []
    centres = triangles.mean(axis=1)
    radii = np.linalg.norm(triangles - centres[:, None], axis=2).max(axis=1)
    for part in np.array_split(points - points[0], 1 + len(points) * len(corners) // 500_000):
        # A triangle's ball rules it out if that is farther than another's centre.
        apart = cdist(part, centres)
        point, row = np.nonzero(apart - radii <= 1.001 * apart.min(axis=1, keepdims=True))
        distances, weights = _to_triangle(part[point], triangles[row])
        best = np.lexsort((distances, point))[np.searchsorted(point, range(len(part)))]
        found.append((distances[best], row[best], weights[best]))
    return [np.concatenate(each) for each in zip(*found, strict=True)]


def elements_of(mesh):
    lone = np.setdiff1d(np.arange(len(mesh.vertices)), np.append(mesh.faces, mesh.edges))
    return np.vstack([mesh.faces, mesh.edges[:, [0, 1, 1]], np.repeat(lone[:, None], 3, axis=1)])


def distances_to(mesh, points):
    return nearest_on(points, mesh.vertices, elements_of(mesh))[0]


def interpolated(mesh, values, points):
    corners = elements_of(mesh)
    _, rows, weights = nearest_on(points, mesh.vertices, corners)
    return np.einsum("pk,pk...->p...", weights, values[corners[rows]])


def sides_of(faces):
    return faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def side_uses(faces):
    return np.unique(np.sort(sides_of(faces), axis=1), axis=0, return_counts=True)[1]


def normals_of(mesh):
    """As long as twice the area."""
    a, b, c = mesh.vertices[mesh.faces].transpose(1, 0, 2)
    return np.cross(b - a, c - a)


def profile(seed):
    """A line of points over a slope with five gullies, each 0.5 deep and 0.3 wide."""
    random = np.random.default_rng(seed)
    along = np.linspace(0, 50, 10_000)
    z = 0.02 * along + random.normal(0, 0.003, len(along))
    for centre in np.arange(5, 50, 10) + random.random(5):
        z -= 0.5 * np.clip(1 - np.abs(along - centre) / 0.15, 0, 1)
    return np.column_stack([0.8 * along, 0.6 * along, z]).round(3) + [5e5, 5e6, 100]


def street(seed=0):
    """Points and grey values: a road with dashes and a kerb, a wall with two windows, a wire."""
    random = np.random.default_rng(seed)
    x, y = random.random((2, 60_000)) * [[10], [6]]
    road = np.column_stack([x, y, 0.12 * (y > 5) + random.normal(0, 0.003, len(x))])
    paint = np.where((np.abs(y - 3) < 0.07) & (x % 3 < 1.5), 240, 70)
    x, z = random.random((2, 40_000)) * [[10], [4]]
    wall = np.column_stack([x, random.normal(6, 0.003, len(x)), z + 0.12])
    wall = wall[(np.abs(x % 5 - 2.5) > 0.75) | (np.abs(z - 2) > 0.9)]
    x = random.random(500) * 10
    wire = np.column_stack([x, np.ones(500), 6 + 0.01 * (x - 5) ** 2]) + random.normal(
        0, 0.003, (500, 3)
    )
    return np.vstack([road, wall, wire]), np.concatenate([paint, np.full(len(wall) + 500, 150)])


def ground_with_bush(seed, points=6000):
    """Rolling ground with a hole, and a volume of scatter on it."""
    random = np.random.default_rng(seed)
    x, y = random.random((2, points)) * 20
    ground = np.column_stack([x, y, np.sin(x / 2) * np.cos(y / 3) + random.normal(0, 0.01, points)])
    bush = random.normal([14, 14, 1.5], 0.7, (points // 5, 3))
    return np.vstack([ground[np.hypot(x - 6, y - 6) > 2], bush])


def heights_on(faces, xy):
    """NaN where no face lies; by trying every face, a band of x at a time."""
    order, heights = np.argsort(xy[:, 0]), np.full(len(xy), np.nan)
    x = xy[order, 0]
    for a, b, c in faces:
        ends = np.searchsorted(x, [min(a[0], b[0], c[0]) - 1e-6, max(a[0], b[0], c[0]) + 1e-6])
        rows = order[slice(*ends)]
        weights = np.linalg.solve(np.array([b - a, c - a])[:, :2].T, (xy[rows] - a[:2]).T)
        inside = (weights.min(axis=0) > -1e-6) & (weights.sum(axis=0) < 1 + 1e-6)
        heights[rows[inside]] = a[2] + [b[2] - a[2], c[2] - a[2]] @ weights[:, inside]
    return heights
