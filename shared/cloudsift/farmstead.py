"""The demo's scene: a barn, a tree and boulders on a slope that gullies cut."""

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.scenes import Scene

SITE = np.array([60.0, 45.0])  # metres
CORNER, CRS = np.array([500_000.0, 5_400_000.0, 310.0]), "EPSG:25832"
NOISE = 0.006
GROUND, VEGETATION, BUILDING = 2, 5, 6
BARN, HALF_SIDES, EAVES, PITCH = np.array([44.0, 31.0]), np.array([7.0, 4.0]), 3.6, 0.75
TREE, CROWN = np.array([47.0, 12.0]), np.array([4.2, 4.2, 3.4])
BOULDERS = (6, 8, 1.3), (9, 5.5, 0.7), (33, 7, 1.0), (56, 21, 0.8), (5, 24, 0.9), (30, 41, 1.1)


def farmstead(points: int, seed: int = 0) -> tuple[Cloud, Scene]:
    """A cloud at map coordinates with colours and classes, and where its features are."""
    random = np.random.default_rng(seed)
    walls, tree = _walls(points // 20, random), _tree(points // 25, random)
    plan = random.random((points - len(walls) - len(tree), 2)) * SITE
    cut, stones = _gullies(plan), _boulders(plan)
    on_roof = (np.abs(plan - BARN) < HALF_SIDES).all(axis=1)
    roof = _slope(BARN) + EAVES + PITCH * (HALF_SIDES[1] - np.abs(plan[:, 1] - BARN[1]))
    top = np.column_stack([plan, np.where(on_roof, roof, _slope(plan) - cut + stones)])
    xyz = np.vstack([top, walls, tree]) + random.normal(0, NOISE, (points, 3))

    bare = np.minimum(2 * cut, 1)[:, None]
    tints = (1 - bare) * [132, 156, 92] + bare * [196, 164, 120]
    tints[stones > 0], tints[on_roof] = (170, 170, 165), (178, 84, 62)
    counts = len(walls), len(tree)
    tints = np.vstack([tints, np.repeat([(226, 216, 196), (62, 116, 58)], counts, axis=0)])
    colours = (tints + random.normal(0, 4, (points, 1))).clip(0, 255).astype(np.uint8)
    classes = np.r_[np.where(on_roof, BUILDING, GROUND), np.repeat([BUILDING, VEGETATION], counts)]

    is_feature, is_plain = np.zeros((2, points), np.bool_)
    is_feature[: len(plan)] = (cut > 0.05) | (stones > 0)
    is_plain[: len(plan)] = (cut < 1e-3) & (stones == 0) & ~on_roof
    cloud = Cloud.from_arrays(
        xyz + CORNER, colors=colours, classification=classes.astype(np.uint8), crs=CRS
    )
    return cloud, Scene(cloud.xyz, is_feature, is_plain)


def _slope(plan: Array) -> Array:
    x, y = plan.T
    return 0.08 * y + 0.03 * x + 0.45 * np.sin(x / 9) * np.cos(y / 11)


def _gullies(plan: Array) -> Array:
    """The depth of a winding main gully and of four that join it, each fading towards its head."""
    x, y = plan.T

    def course(y: Array | float) -> Array:
        return 19 + 3 * np.sin(y / 6) + 0.8 * np.sin(y / 2.1)

    fullness = np.clip((46 - y) / 30, 0, 1)
    cut = 1.7 * np.clip(fullness - np.abs(x - course(y)) / 2.8, 0, None)
    for mouth, side, length in ((9, -1, 17), (15, 1, 15), (24, -1, 16), (28, 1, 12)):
        along = side * (x - course(mouth))
        across = np.abs(y - mouth - 0.65 * along - 0.6 * np.sin(along / 1.4))
        fullness = np.clip(1.2 * (1 - along / length), 0, 1) * np.clip(along + 1, 0, 1)
        cut = np.maximum(cut, 0.9 * (fullness - across / 1.5))
    return cut


def _boulders(plan: Array) -> Array:
    heights = np.zeros(len(plan))
    for x, y, radius in BOULDERS:
        heights += 0.6 * (radius - ((plan - (x, y)) ** 2).sum(axis=1) / radius).clip(0)
    return heights


def _walls(points: int, random: np.random.Generator) -> Array:
    """From the ground up to the roof, with a door set back into the south wall."""
    spots = random.random((3 * points, 3)) * 2 - 1
    is_long_side = random.random(len(spots)) < HALF_SIDES[0] / HALF_SIDES.sum()
    axis = np.arange(len(spots)), is_long_side.astype(np.intp)
    spots[axis] = np.sign(spots[axis])
    plan, height = spots[:, :2] * HALF_SIDES, 3 + 4 * spots[:, 2]
    z = _slope(BARN) + height
    is_wall = (z > _slope(plan + BARN)) & (
        height < EAVES + PITCH * (HALF_SIDES[1] - abs(plan[:, 1]))
    )
    plan[(spots[:, 1] == -1) & (np.abs(plan[:, 0]) < 1.6) & (height < 2.5), 1] += 0.2
    return np.column_stack([plan + BARN, z])[is_wall][:points]


def _tree(points: int, random: np.random.Generator) -> Array:
    directions = random.normal(size=(points, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    lobes = 1 + 0.12 * np.sin(5 * directions).sum(axis=1, keepdims=True)
    xyz = directions * CROWN * lobes * random.random((points, 1)) ** (1 / 3) + [0, 0, 6.5]
    turn, height = random.random((2, points // 20)) * [[2 * np.pi], [4]]
    xyz[: len(turn)] = np.column_stack([0.35 * np.cos(turn), 0.35 * np.sin(turn), height])
    return xyz + [*TREE, _slope(TREE)]
